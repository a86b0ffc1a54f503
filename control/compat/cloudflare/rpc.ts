import { newHttpBatchRpcResponse, RpcSession, RpcTarget, serialize } from 'capnweb';
import { newSandboxId, RPC_PROTOCOL_PREFIX, rpcRoutes } from '../../../protocol/bridge.ts';
import { messageOf, SandboxError } from '../../../protocol/errors.ts';
import { formatBytes, LIMITS } from '../../../protocol/limits.ts';
import { HEADERS } from '../../../protocol/route.ts';
import { mapMethods, RPC_METHODS, type RpcMethod, readArguments } from '../../../protocol/rpc.ts';
import { sandboxId } from '../../../protocol/sandboxes.ts';
import { bodyTooLarge, validate } from '../../../protocol/validation.ts';
import { Calls, streamOf, type Work } from '../../../sdk/rpc/calls.ts';
import { invokerOf } from '../../../sdk/rpc/handlers.ts';
import { Wire } from '../../../sdk/rpc/wire.ts';
import { toStream } from '../../../sdk/streams/bytes.ts';
import { SandboxLink } from '../../../sdk/transport/sandbox-link.ts';
import { type CallBase, millisecondsHeader } from '../../http/endpoint.ts';
import { publicError } from '../../http/errors.ts';
import { type HttpReply, headerOf, readAll } from '../../http/exchange.ts';
import type { Feature } from '../../http/feature.ts';
import type { Platform } from '../../platform/platform.ts';
import { timeLeft } from '../../platform/time.ts';
import { authenticate } from '../../tenants/keys/keys.ts';
import { admitRequest } from '../../tenants/quotas/rate.ts';
import { needsGateway } from './errors.ts';
import { Loopback } from './loopback.ts';
import { switched, tend, upgradeOf } from './sockets.ts';

const SESSION_OPTIONS = { limits: { maxMessageSize: LIMITS.jsonBodyBytes, maxDepth: LIMITS.jsonDepth } };

/** How soon a quiet stream's source is ended after its reader has left. */
const PULSE_MS = 1000;

interface Channel {
  linkTo(id: string): SandboxLink;
  /** Makes a call, if the channel can carry it. */
  run(method: RpcMethod, work: Work): Promise<unknown>;
}

/** All that a client can reach is this, the getters of `SandboxTarget`, and the functions that those give. */
class Root extends RpcTarget {
  readonly #channel: Channel;

  constructor(channel: Channel) {
    super();
    this.#channel = channel;
  }

  sandbox(id: unknown = newSandboxId()): SandboxTarget {
    return new SandboxTarget(this.#channel, validate(sandboxId, id, 'The sandbox id'));
  }
}

class SandboxTarget extends RpcTarget {
  readonly #id: string;
  readonly #domains: Record<string, object>;

  static {
    for (const domain of Object.keys(RPC_METHODS)) {
      Object.defineProperty(SandboxTarget.prototype, domain, {
        get(this: SandboxTarget): object | undefined {
          return this.#domains[domain];
        },
      });
    }
  }

  constructor({ linkTo, run }: Channel, id: string) {
    super();
    const invoke = invokerOf(linkTo(id));
    this.#id = id;
    this.#domains = mapMethods(
      (domain, name, method) =>
        (...given: unknown[]) =>
          run(method, async (signal) =>
            invoke(domain, name, readArguments(name, method, given).map(fromClient), signal),
          ),
    );
  }

  get id(): string {
    return this.#id;
  }
}

/** A client's stream that fails is the client's fault, and nothing for the log. */
function fromClient(value: unknown): unknown {
  if (!(value instanceof ReadableStream)) return value;
  const reader = value.getReader();
  const brokeOff = (): never => {
    throw new SandboxError('VALIDATION_FAILED', 'The stream broke off, so nothing was written.');
  };
  const next = (): Promise<IteratorResult<unknown>> =>
    reader.read().catch(brokeOff) as Promise<IteratorResult<unknown>>;
  return toStream({ next }, () => reader.cancel().catch(() => {}));
}

/** Cap'n Web would send an error's cause along. */
function explainer(platform: Platform): (error: unknown) => SandboxError {
  return (error) => {
    const body = publicError(platform, error).toJSON();
    return new SandboxError(body.code, body.message, body);
  };
}

async function serveSocket(call: CallBase): Promise<HttpReply> {
  const { platform, request } = call;
  const accept = upgradeOf(call);
  const offered = headerOf(request, 'sec-websocket-protocol')?.split(/[\s,]+/);
  const protocol = offered?.find((each) => each.startsWith(RPC_PROTOCOL_PREFIX));
  if (!protocol)
    throw new SandboxError('UNAUTHORIZED', `The key must be in the subprotocol ${RPC_PROTOCOL_PREFIX}KEY.`);
  const { tenant, keyId } = await authenticate(platform, protocol.slice(RPC_PROTOCOL_PREFIX.length));
  await admitRequest(platform, tenant);

  const socket = await accept(protocol);
  const { transport } = new Loopback(call, keyId);
  const calls = new Calls({ explain: explainer(platform), pulseMs: PULSE_MS });
  const wire = new Wire(
    (message) => socket.send(message),
    () => end(),
  );
  function end(): void {
    const reason = new SandboxError('CONNECTION_FAILED', 'The RPC socket has closed.');
    calls.end(reason);
    wire.fail(reason);
    socket.close();
  }
  tend(platform, socket, keyId, end);
  socket.on('message', (message) => socket.readyState === socket.OPEN && wire.deliver(String(message)));
  const root = new Root({
    linkTo: (id) => new SandboxLink(transport, id, {}),
    run: (_, work) => calls.run(work),
  });
  new RpcSession(wire, root, SESSION_OPTIONS);
  return switched();
}

/** Each call of a batch has its own fate: one that outlasts or outgrows the reply fails, and the others stand. */
async function serveBatch(call: CallBase): Promise<HttpReply> {
  const { platform, request, deadline } = call;
  const body = await readAll(request.body, LIMITS.jsonBodyBytes, bodyTooLarge);
  const startWait = millisecondsHeader(request, HEADERS.startWait);
  const loopback = new Loopback(call);
  const calls = new Calls({ explain: explainer(platform) });
  const unfit = (fault: string): SandboxError =>
    needsGateway(platform, `${fault}. It needs sandgate/rpc, or the socket.`);
  const outlasted = unfit('The call outlasted its batch, and may have been done in part');
  let room: number = LIMITS.replyBytes;

  const root = new Root({
    linkTo(id) {
      const link = new SandboxLink(loopback.transport, id, {});
      if (startWait !== undefined) link.patience = { timeoutMs: startWait };
      return link;
    },
    async run({ kind }, work) {
      const result = kind === 'stream' ? undefined : await calls.run(work);
      if (kind === 'stream' || streamOf(result)) throw unfit('A batch cannot carry a stream');
      const size = Buffer.byteLength(serialize(result));
      if (size > room)
        throw unfit(`The call was made, but its result is over a batch's limit of ${formatBytes(LIMITS.replyBytes)}`);
      room -= size;
      return result;
    },
  });
  const timer = setTimeout(() => calls.end(outlasted), timeLeft(deadline));
  try {
    const reply = await newHttpBatchRpcResponse(
      new Request(loopback.transport.url, { method: 'POST', body: String(body) }),
      root,
      SESSION_OPTIONS,
    );
    return { status: 200, headers: { 'content-type': 'application/octet-stream' }, body: await reply.text() };
  } catch (error) {
    // The rest may quote the batch, and that may hold a secret.
    const cause = messageOf(error).replace(/[:,] .*/s, '');
    throw new SandboxError('VALIDATION_FAILED', `The body is not a batch of Cap'n Web messages: ${cause}.`);
  } finally {
    clearTimeout(timer);
    calls.end(outlasted);
    await loopback.settle();
  }
}

export const feature: Feature = {
  endpoints: [
    { route: rpcRoutes.socket, handle: serveSocket, undocumented: true },
    { route: rpcRoutes.batch, handle: serveBatch },
  ],
};
