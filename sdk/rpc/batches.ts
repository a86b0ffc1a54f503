import { rpcRoutes } from '../../protocol/bridge.ts';
import { HEADERS } from '../../protocol/route.ts';
import { readArguments } from '../../protocol/rpc.ts';
import { startingContext } from '../../protocol/sandboxes.ts';
import { SandboxLink } from '../transport/sandbox-link.ts';
import type { Transport } from '../transport/transport.ts';
import { Calls } from './calls.ts';
import { type Connection, callRemote, type RemoteSandbox, type RpcCall, remoteSandboxes } from './connection.ts';
import { BridgeConnectError, revive } from './errors.ts';
import { type Invoke, invokerOf } from './handlers.ts';
import { Wire } from './wire.ts';

const CALLS_PER_BATCH = 50;

/** Sends one batch, and gives the messages of its reply. */
export async function postBatch(transport: Transport, messages: string[]): Promise<string[]> {
  const body = new TextEncoder().encode(messages.join('\n'));
  // A sandbox that is starting must not hold up the calls to others.
  const headers = { [HEADERS.startWait]: '0' };
  const reply = await (await transport.open(rpcRoutes.batch, { body, headers, unrepeatable: true })).text();
  return reply.split('\n').filter(Boolean);
}

/**
 * The serverless door. Short calls that are made together travel as one batch. The others would outlast or outgrow
 * a reply, so they are run from here, over the routes that read on from a cursor.
 */
export class Batches implements Connection {
  readonly #transport: Transport;
  readonly #calls = new Calls({ explain: revive });
  readonly #sandboxes = new Map<string, { link: SandboxLink; invoke: Invoke }>();
  #next: { size: number; sandboxOf(id: string): RemoteSandbox } | undefined;

  constructor(transport: Transport) {
    this.#transport = transport;
  }

  call(given: RpcCall): Promise<unknown> {
    const call = { ...given, args: readArguments(given.name, given.method, given.args) };
    const { link, invoke } = this.#sandbox(call.id);
    return this.#calls.run(async (signal) => {
      if (call.method.kind !== 'short') return invoke(call.domain, call.name, call.args, signal);
      for (const giveUpAt = performance.now() + link.patience.timeoutMs; ; signal.throwIfAborted()) {
        try {
          return await callRemote(this.#join(call.id), call);
        } catch (error) {
          const isStarting = startingContext.safeParse(Object(error).context).success;
          if (!isStarting || performance.now() > giveUpAt) throw error;
        }
      }
    });
  }

  close(reason: Error): void {
    this.#calls.end(reason);
  }

  #sandbox(id: string): { link: SandboxLink; invoke: Invoke } {
    let sandbox = this.#sandboxes.get(id);
    if (!sandbox) {
      const link = new SandboxLink(this.#transport, id, {});
      sandbox = { link, invoke: invokerOf(link) };
      this.#sandboxes.set(id, sandbox);
    }
    return sandbox;
  }

  /** The sandbox in the batch that leaves next. */
  #join(id: string): RemoteSandbox {
    if (!this.#next || this.#next.size === CALLS_PER_BATCH) {
      const messages: string[] = [];
      const wire = new Wire((message) => messages.push(message));
      const batch = { size: 0, sandboxOf: remoteSandboxes(wire) };
      this.#next = batch;
      setTimeout(async () => {
        if (this.#next === batch) this.#next = undefined;
        try {
          for (const message of await postBatch(this.#transport, messages)) wire.deliver(message);
          wire.fail(new BridgeConnectError('The reply to a batch left a call unanswered.'));
        } catch (error) {
          wire.fail(error as Error);
        }
      });
    }
    this.#next.size++;
    return this.#next.sandboxOf(id);
  }
}
