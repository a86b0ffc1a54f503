import type { Endpoint } from '../server/endpoint.ts';
import { gate } from '../server/gate.ts';
import { Notifier } from '../system/time.ts';

const ending = new Notifier();

/** The changes that the daemon makes to files itself, which pausing the user's processes does not stop. */
export const fileWrites = { inFlight: 0, ended: 0 };

/** Makes a sleep wait for those of these endpoints that are not reads. */
export function awaitedBySleep(endpoints: Endpoint[]): Endpoint[] {
  return endpoints.map(({ route, handle }) => ({
    route,
    handle: route.method === 'GET' ? handle : (call) => countedWrite(() => handle(call)),
  }));
}

export async function countedWrite<Result>(write: () => Result | Promise<Result>): Promise<Result> {
  // Even the next piece of an upload waits for the sleep's outcome.
  gate.assertOpen();
  fileWrites.inFlight++;
  try {
    return await write();
  } finally {
    fileWrites.inFlight--;
    fileWrites.ended++;
    ending.announce();
  }
}

export async function fileWritesToEnd(patienceMs: number): Promise<void> {
  const deadline = performance.now() + patienceMs;
  while (fileWrites.inFlight > 0 && performance.now() < deadline) await ending.next(deadline - performance.now());
}
