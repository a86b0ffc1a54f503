import type { SandboxActivity } from '../../../protocol/activity.ts';
import { messageOf } from '../../../protocol/errors.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import type { Route } from '../../../protocol/route.ts';
import { DAEMON_HEADERS } from '../../../protocol/task.ts';
import type { EventLog } from '../log/event-log.ts';
import { header } from '../server/call.ts';
import type { Call, Endpoint } from '../server/endpoint.ts';
import { now } from '../system/time.ts';
import { outbox } from './outbox.ts';

type Subject = Pick<SandboxActivity, 'action' | 'target' | 'details'>;
type Result = Pick<SandboxActivity, 'outcome' | 'error' | 'target' | 'details'>;
type IncomingCall = Pick<Call, 'request'>;

/** The last event of a command, a process or a cell. */
interface EndEvent {
  exitCode?: number;
  error?: string;
  context?: { aborted?: unknown };
}

const cut = (text: string | undefined): string | undefined => text?.slice(0, LIMITS.activityTextLength);

/** The key that made the call. The control plane's own work in a sandbox has none, and is not noted. */
function keyIdOf({ request }: IncomingCall): string | undefined {
  return header(request, DAEMON_HEADERS.keyId);
}

function noteActivity(entry: Omit<SandboxActivity, 'timestamp'>): void {
  const texts = { target: cut(entry.target), error: cut(entry.error) };
  outbox.post({ kind: 'activity', entry: { ...entry, ...texts, timestamp: now() } });
}

/** Starts the clock, and gives the function that notes the result. */
export function beginActivity(call: IncomingCall, subject: Subject): (result: Result) => void {
  const keyId = keyIdOf(call);
  const began = performance.now();
  return (result) => {
    if (keyId === undefined) return;
    const details = (subject.details || result.details) && { ...subject.details, ...result.details };
    noteActivity({ ...subject, ...result, details, keyId, durationMs: Math.round(performance.now() - began) });
  };
}

export function failure(error: unknown): Result {
  return { outcome: 'failed', error: messageOf(error) };
}

export function resultOf({ exitCode, error, context }: EndEvent = {}): Result {
  if (error !== undefined) return { outcome: context?.aborted ? 'cancelled' : 'failed', error };
  return { outcome: exitCode ? 'failed' : 'ok', details: exitCode === undefined ? undefined : { exitCode } };
}

/**
 * Starts work that has a log, and notes it when the log ends, as it does at the latest when the daemon retires.
 * `raised` is an error that the last event does not show.
 */
export function startNoted<Work extends { log: EventLog; raised?: string }>(
  call: IncomingCall,
  subject: Subject,
  start: () => Work,
): Work {
  const end = beginActivity(call, subject);
  try {
    const work = start();
    work.log.onEnd((event) => end(resultOf({ error: work.raised, ...event })));
    return work;
  } catch (error) {
    end(failure(error));
    throw error;
  }
}

/** How a call of one route is noted. */
export interface ActivityRule {
  route: Route;
  subject(call: Call): Subject;
}

export function noting<R extends Route>(route: R, subject: (call: Call<R>) => Subject): ActivityRule {
  return { route, subject: subject as ActivityRule['subject'] };
}

/** Notes the calls of these routes, each when its handler has ended. A reply knows a path better than its request. */
export function noted(endpoints: Endpoint[], notings: ActivityRule[]): Endpoint[] {
  return endpoints.map((endpoint) => {
    const { route, handle } = endpoint;
    const subject = notings.find((each) => each.route === route)?.subject;
    if (!subject) return endpoint;
    return {
      route,
      async handle(call) {
        const end = beginActivity(call, subject(call));
        try {
          const reply = await handle(call);
          const { path, newPath, bytesWritten, targetDir, commit } = Object(reply);
          const details = { newPath: cut(newPath), bytesWritten, targetDir: cut(targetDir), commit };
          end({ outcome: 'ok', ...(path && { target: path }), details });
          return reply;
        } catch (error) {
          end(failure(error));
          throw error;
        }
      },
    };
  });
}
