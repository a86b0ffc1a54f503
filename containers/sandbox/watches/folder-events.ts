import { type FSWatcher, readFileSync, watch } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';

/** Told when the kernel may have dropped events. All watches share its one queue. */
export const overflowListeners = new Set<() => void>();

let burst = 0;
let suspiciousBurst: number | undefined;

/** Events of folders that are no longer watched take room too, and are never seen. Hence the margin. */
function readSuspiciousBurst(): number {
  try {
    return Number(readFileSync('/proc/sys/fs/inotify/max_queued_events', 'latin1')) * 0.75;
  } catch {
    return 12_288;
  }
}

/** Node hides the kernel's word of an overflow. But it empties the queue in one turn, so a full one shows as a burst. */
function countEvent(): void {
  if (burst++ > 0) return;
  setImmediate(() => {
    suspiciousBurst ??= readSuspiciousBurst();
    if (burst >= suspiciousBurst) for (const listener of overflowListeners) listener();
    burst = 0;
  });
}

/** Names are Latin-1, a character for each byte. `written` means content or attributes, and not the name itself. */
export function watchFolder(path: Buffer, onEvent: (name: string, written: boolean) => void): FSWatcher {
  return watch(path, { encoding: 'latin1' }, (kind, name) => {
    countEvent();
    if (name) onEvent(name, kind === 'change');
  });
}

/** Resolves when the event of every change made so far has been passed on: after one whole turn of the event loop. */
export async function eventsDelivered(): Promise<void> {
  for (let turn = 0; turn < 3; turn++) await nextTurn();
}
