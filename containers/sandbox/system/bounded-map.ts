import { LRUCache } from 'lru-cache';

interface Bounds<Value> {
  entries: number;
  weight?: number;
  onEvict?: (value: Value) => void;
}

/** Forgets its oldest entries once it has too many, or they weigh too much. The newest always stays. */
export class BoundedMap<Value extends {}> {
  private readonly entries: number;
  private readonly cache: LRUCache<string, Value>;

  constructor({ entries, weight = entries, onEvict }: Bounds<Value>) {
    this.entries = entries;
    // Given `max`, the cache would take the memory for all its entries at once, in every idle daemon.
    this.cache = new LRUCache({
      maxSize: weight,
      disposeAfter: (value, _, why) => why === 'evict' && onEvict?.(value),
    });
  }

  get(key: string): Value | undefined {
    return this.cache.peek(key);
  }

  set(key: string, value: Value, weight = 0): void {
    this.cache.set(key, value, { size: Math.min(weight || 1, this.cache.maxSize) });
    if (this.cache.size > this.entries) this.cache.pop();
  }

  delete(key: string): void {
    this.cache.delete(key);
  }
}
