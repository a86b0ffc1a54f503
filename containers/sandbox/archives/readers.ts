import { Notifier } from '../system/time.ts';

let readers = 0;
let changing: Promise<void> | undefined;
const quiet = new Notifier();

/** Keeps restores from replacing a folder until `work` ends. */
export async function whileReading<Result>(work: () => Promise<Result>): Promise<Result> {
  readers++;
  try {
    if (changing) await changing.catch(() => {});
    return await work();
  } finally {
    if (--readers === 0) quiet.announce();
  }
}

/** Runs `change` when no archive is being written, and lets none begin meanwhile. So none holds half of it. */
export async function betweenReads(signal: AbortSignal, change: () => Promise<void>): Promise<void> {
  while (readers > 0 && !signal.aborted) await quiet.next(60_000, signal);
  signal.throwIfAborted();
  changing = change();
  await changing.finally(() => {
    changing = undefined;
  });
}
