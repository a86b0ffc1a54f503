import type { bridgeRoutes } from '../../../protocol/bridge.ts';
import type { ExecEvent } from '../../../protocol/commands.ts';
import { HEARTBEAT_MS } from '../../../protocol/limits.ts';
import { CommandRun } from '../../../sdk/commands/command-run.ts';
import { commandLine } from '../../../sdk/commands/options.ts';
import type { Call } from '../../http/endpoint.ts';
import { publicError } from '../../http/errors.ts';
import type { HttpReply } from '../../http/exchange.ts';
import { type BridgeCall, inWorkspace } from './call.ts';
import { describeFailure } from './errors.ts';

const HEARTBEAT = ': heartbeat\n\n';

export async function serveExec(call: Call<typeof bridgeRoutes.exec>, bridge: BridgeCall): Promise<HttpReply> {
  const { argv, cwd, timeout_ms } = call.body;
  // As quoted text, so that `cd` and `export` work on a session.
  const run = new CommandRun(bridge.scope, commandLine(argv), {
    cwd: cwd ? inWorkspace(cwd) : undefined,
    timeout: timeout_ms ?? undefined,
    encoding: 'base64',
    signal: bridge.signal,
  });
  const started = run.stream();
  if (!bridge.streams) return bridge.reply('text/event-stream', framesOf(await started));

  // A quick refusal gets its status. A slow start gets the head, so that heartbeats can flow.
  await Promise.race([started, new Promise((resolve) => (bridge.link.onStartProgress = resolve))]);
  async function* frames(): AsyncGenerator<string> {
    yield HEARTBEAT;
    try {
      yield* framesOf(await started);
    } catch (error) {
      const { body } = describeFailure(publicError(call.platform, error, call.requestId), 'exec_transport_error');
      yield frame('error', body);
    }
  }
  return bridge.reply('text/event-stream', withHeartbeats(frames()));
}

function frame(event: string, data: string | object): string {
  return `event: ${event}\ndata: ${typeof data === 'string' ? data : JSON.stringify(data)}\n\n`;
}

/** The last is always `exit` or `error`: a client takes a stream without one for a success. */
async function* framesOf(events: AsyncIterable<ExecEvent>): AsyncGenerator<string> {
  for await (const event of events) {
    if (event.type === 'stdout' || event.type === 'stderr') yield frame(event.type, event.data);
    else if (event.type === 'complete') yield frame('exit', { exit_code: event.exitCode });
    else if (event.type === 'error') yield frame('error', { error: event.error, code: 'exec_error' });
    else if (event.type === 'gap') {
      return yield frame('error', { error: `${event.bytes} bytes of output were lost.`, code: 'exec_transport_error' });
    }
  }
}

async function* withHeartbeats(frames: AsyncGenerator<string>): AsyncGenerator<string> {
  for (let next = frames.next(); ; ) {
    let timer: NodeJS.Timeout | undefined;
    const quiet = new Promise<undefined>((resolve) => {
      timer = setTimeout(() => resolve(undefined), HEARTBEAT_MS);
    });
    const result = await Promise.race([next, quiet]).finally(() => clearTimeout(timer));
    if (result?.done) return;
    yield result?.value ?? HEARTBEAT;
    if (result) next = frames.next();
  }
}
