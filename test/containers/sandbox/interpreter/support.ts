import { expect } from 'vitest';
import { type Daemon, eventsOf } from '../support.ts';

/** Runs cells straight at a daemon, in one context. */
export async function contextAt(daemon: Daemon, options: object) {
  const { id: contextId } = await daemon.call('createContext', { body: options });

  const run = async (code: string, more = {}) => {
    const events = await daemon.events('streamCell', { body: { code, contextId, ...more } });
    const ofType = (type: string) => events.filter((event) => event.type === type);
    const joined = (type: string) =>
      ofType(type)
        .map(({ data }) => data)
        .join('');
    expect(events.at(-1)).toMatchObject({ type: 'complete' });
    return {
      events,
      stdout: joined('stdout'),
      stderr: joined('stderr'),
      results: ofType('result'),
      error: ofType('exception')[0],
      restarted: events.at(-1).contextRestarted === true,
    };
  };

  /** The text of the last result of a cell that must succeed. */
  const value = async (code: string, more = {}) => {
    const { error, results } = await run(code, more);
    expect(error).toBeUndefined();
    return results.at(-1)?.text;
  };

  /** Aborts the cell once it has printed. */
  const interrupt = async (code: string) => {
    const id = crypto.randomUUID();
    const running = run(code, { id });
    for await (const _ of eventsOf(await daemon.request('streamCell', { body: { id, code, contextId } }))) break;
    await daemon.call('abortCell', { params: { cellId: id } });
    return running;
  };

  return { contextId, run, value, interrupt };
}
