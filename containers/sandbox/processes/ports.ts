import { get } from 'node:http';
import { connect } from 'node:net';
import type * as z from 'zod';
import { backoffMs } from '../../../protocol/backoff.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import type { portCondition } from '../../../protocol/processes.ts';
import type { Call } from '../server/endpoint.ts';
import { Notifier } from '../system/time.ts';
import type { Process } from './process.ts';

type Condition = z.output<typeof portCondition>;

const HOSTS = ['127.0.0.1', '::1'];
const DEFAULT_INTERVALS = { firstMs: 10, longestMs: 500, growth: 1.5 };

/** Even a request that will not wait gets one fair try. */
const LEAST_PROBE_MS = 1000;

function probe(host: string, condition: Condition, signal: AbortSignal): Promise<void> {
  const { port, mode, path = '/', status = { min: 200, max: 399 } } = condition;
  const { min, max } = typeof status === 'number' ? { min: status, max: status } : status;
  return new Promise((resolve, reject) => {
    if (mode === 'tcp') return void connect({ host, port, signal }, resolve).on('error', reject);
    const escaped = path.replace(/^\/?/, '/').replace(/[^!-~]+/g, encodeURI);
    const headers = { host: `localhost:${port}` };
    get({ host, port, path: escaped, headers, agent: false, signal }, ({ statusCode = 0 }) =>
      statusCode >= min && statusCode <= max ? resolve() : reject(),
    ).on('error', reject);
  });
}

async function isReady(condition: Condition, timeoutMs: number): Promise<boolean> {
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(), timeoutMs);
  try {
    await Promise.any(HOSTS.map((host) => probe(host, condition, controller.signal)));
    return true;
  } catch {
    return false;
  } finally {
    clearTimeout(timer);
    controller.abort();
  }
}

/** False if the request's wait ends first. */
export async function waitForPort(
  process: Process | undefined,
  condition: Condition,
  call: Pick<Call, 'waitMs' | 'signal'>,
): Promise<boolean> {
  const ending = process?.ending ?? new Notifier();
  for (let waits = 0; ; waits++) {
    if (await isReady(condition, Math.max(call.waitMs(), LEAST_PROBE_MS))) return true;
    if (process?.ended) throw exitedBeforeReady(process, condition.port);
    await ending.next(
      Math.min(condition.interval ?? backoffMs(waits, DEFAULT_INTERVALS), call.waitMs()),
      call.signal(),
    );
    if (!process?.ended && (call.waitMs() === 0 || call.signal().aborted)) return false;
  }
}

function exitedBeforeReady({ info }: Process, port: number): SandboxError {
  const { id, command, exitCode } = info;
  const message = `Process ${id} exited with code ${exitCode} before port ${port} was ready.`;
  return new SandboxError('PROCESS_EXITED_BEFORE_READY', message, {
    context: { processId: id, command, condition: `port ${port}`, exitCode },
    suggestion: 'Its logs may say why.',
  });
}
