export function now(): string {
  return new Date().toISOString();
}

/** The value of `work`, or undefined if that takes longer than `ms`. The work goes on. */
export function within<Value>(ms: number, work: Promise<Value>): Promise<Value | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, ms, undefined);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

export interface Deferred<Value> {
  promise: Promise<Value>;
  resolve(value: Value): void;
  reject(error: unknown): void;
}

export function deferred<Value = void>(): Deferred<Value> {
  const result = {} as Deferred<Value>;
  result.promise = new Promise((resolve, reject) => Object.assign(result, { resolve, reject }));
  return result;
}

/** Something that many may wait for, again and again, and stop waiting for without leaving anything behind. */
export class Notifier {
  private readonly waiters = new Map<() => void, (() => boolean) | undefined>();

  /** Resolves at the next `announce`, after `ms`, or on the signal, whichever is first. `matters` may pass over an `announce`. */
  next(ms: number, signal?: AbortSignal, matters?: () => boolean): Promise<void> {
    return new Promise((resolve) => {
      if (signal?.aborted) return resolve();
      const wake = (): void => {
        clearTimeout(timer);
        this.waiters.delete(wake);
        signal?.removeEventListener('abort', wake);
        resolve();
      };
      const timer = setTimeout(wake, ms);
      this.waiters.set(wake, matters);
      signal?.addEventListener('abort', wake);
    });
  }

  announce(): void {
    this.waiters.forEach(wakeIfItMatters);
  }
}

function wakeIfItMatters(matters: (() => boolean) | undefined, wake: () => void): void {
  if (!matters || matters()) wake();
}
