import { PassThrough, pipeline, type Readable } from 'node:stream';
import { messageOf, SandboxError } from '../../../protocol/errors.ts';
import { formatBytes, LIMITS, MAX_WAIT_MS } from '../../../protocol/limits.ts';
import {
  type FetchReplyHead,
  fetchRequestHead,
  fetchTooLarge,
  portFault,
  portRoutes,
} from '../../../protocol/ports.ts';
import { parseJson, validate } from '../../../protocol/validation.ts';
import { sandboxCallOf } from '../../core/sandboxes/call.ts';
import type { Call, Endpoint } from '../../http/endpoint.ts';
import { type HttpReply, type HttpRequest, headerOf, readAll } from '../../http/exchange.ts';
import { timeLeft } from '../../platform/time.ts';
import { endToEnd, pairsOf } from './headers.ts';
import { type PortRequest, requestPort } from './port-request.ts';

type FetchCall = Call<typeof portRoutes.fetchPort>;

export const fetchEndpoint: Endpoint = {
  route: portRoutes.fetchPort,
  async handle(call) {
    const message = await unwrap(call.request);
    return (call.request.door === 'gateway' ? streamed : buffered)(call as FetchCall, message);
  },
};

/** Only a large body at the gateway stays a stream. */
async function unwrap(request: HttpRequest): Promise<PortRequest> {
  const declared = Number(headerOf(request, 'content-length'));
  const source = request.body;
  const stream = Buffer.isBuffer(source) || declared <= LIMITS.inlineFileBytes ? undefined : source;
  const start = await (stream ? readStart(stream) : readAll(source, LIMITS.replyBytes, () => fetchTooLarge('request')));
  const newline = start.subarray(0, LIMITS.portHeaderBytes).indexOf('\n');
  if (newline < 0) {
    const limit = formatBytes(LIMITS.portHeaderBytes);
    const message = `The body must begin with the request's head: one line of JSON, of at most ${limit}.`;
    throw new SandboxError('VALIDATION_FAILED', message);
  }
  const head = validate(fetchRequestHead, parseJson(start.subarray(0, newline)), "the request's head");
  const rest = start.subarray(newline + 1);
  if (!stream || stream.readableEnded) return { ...head, body: rest.length > 0 ? rest : undefined };
  stream.unshift(rest);
  return { ...head, body: stream, length: declared ? declared - newline - 1 : undefined };
}

/** Reads at least the first line, unless that is too long, and leaves the stream paused. */
function readStart(source: Readable): Promise<Buffer> {
  return new Promise((resolve) => {
    let start = Buffer.alloc(0);
    const stop = (): void => {
      source.pause().off('data', take).off('close', stop);
      resolve(start);
    };
    const take = (chunk: Buffer): void => {
      start = Buffer.concat([start, chunk]);
      if (chunk.includes('\n') || start.length >= LIMITS.portHeaderBytes) stop();
    };
    if (source.destroyed) stop();
    else source.on('data', take).on('close', stop);
  });
}

async function send(call: FetchCall, message: PortRequest): Promise<{ line: Buffer; body: Readable }> {
  const { sandboxId, port } = call.params;
  // The SDK repeats only what is safe to send twice, so any task of the sandbox may have it.
  const target = { ...sandboxCallOf(call, sandboxId), admittedSince: undefined };
  const { response } = await requestPort(call.platform, target, port, message);
  const head: FetchReplyHead = {
    status: Number(response.statusCode),
    statusText: response.statusMessage ?? '',
    headers: endToEnd(pairsOf(response.rawHeaders)),
  };
  return { line: Buffer.from(`${JSON.stringify(head)}\n`), body: response };
}

function wrapped(body: Buffer | Readable): HttpReply {
  return { status: 200, headers: { 'content-type': 'application/octet-stream' }, body };
}

async function streamed(call: FetchCall, message: PortRequest): Promise<HttpReply> {
  const { line, body } = await send(call, { ...message, onCancel: call.request.onCancel });
  const whole = new PassThrough();
  whole.write(line);
  // A failure destroys both, and the door then cuts the connection.
  return wrapped(pipeline(body, whole, () => {}));
}

async function buffered(call: FetchCall, message: PortRequest): Promise<HttpReply> {
  const { port } = call.params;
  const endsAt = call.request.arrivedAt + MAX_WAIT_MS;
  let timer: NodeJS.Timeout | undefined;
  let late = false;
  const onCancel = (cancel: () => void): void => {
    clearTimeout(timer);
    timer = setTimeout(() => {
      late = true;
      cancel();
    }, timeLeft(endsAt));
  };
  try {
    const { line, body } = await send(call, { ...message, onCancel });
    const bytes = await readAll(body, LIMITS.replyBytes, () => fetchTooLarge('reply')).catch((error: unknown) => {
      body.destroy();
      throw error instanceof SandboxError ? error : portFault(port, `broke off its reply (${messageOf(error)})`);
    });
    return wrapped(Buffer.concat([line, bytes]));
  } catch (error) {
    if (!late) throw error;
    const fault = `did not finish its reply within the serverless door's ${MAX_WAIT_MS / 1000} s`;
    throw portFault(port, fault, 'Connect through the gateway, which streams.');
  } finally {
    clearTimeout(timer);
  }
}
