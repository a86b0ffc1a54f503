import { bridgeRoutes, newSandboxId } from '../../../protocol/bridge.ts';
import type { Route } from '../../../protocol/route.ts';
import { lifecycleRoutes } from '../../../protocol/sandboxes.ts';
import { sessionRoutes } from '../../../protocol/sessions.ts';
import { ignoring } from '../../../sdk/errors.ts';
import { Tunnels } from '../../../sdk/tunnels.ts';
import { tendPoolJob } from '../../core/pool/record.ts';
import type { Call } from '../../http/endpoint.ts';
import { publicError } from '../../http/errors.ts';
import { type HttpReply, jsonReply } from '../../http/exchange.ts';
import type { Feature } from '../../http/feature.ts';
import { BridgeCall } from './call.ts';
import { BridgeRefusal, bridgeErrorReply, withFailureCode } from './errors.ts';
import { serveExec } from './exec.ts';
import { serveHydrate, servePersist, serveRead, serveWrite } from './files.ts';
import { emptyPool, poolStats } from './pool.ts';
import { servePty } from './pty.ts';

type Routes = typeof bridgeRoutes;
type Handler<R extends Route> = (call: Call<R>, bridge: BridgeCall) => Promise<HttpReply>;

const json = (value: object): HttpReply => jsonReply(200, value);
const ok = (): HttpReply => json({ ok: true });
const noContent = (): HttpReply => ({ status: 204, headers: {} });

function noMounts(code: string): never {
  const remedy = 'Copy the files in with hydrate, or reach the bucket from the sandbox with an S3 client.';
  throw new BridgeRefusal([502, code], `Buckets cannot be mounted: Fargate has no FUSE. ${remedy}`);
}

const HANDLERS: { [Name in keyof Routes]: Handler<Routes[Name]> } = {
  health: async () => ok(),
  create: async () => json({ id: newSandboxId() }),
  destroy: (_, { link, signal }) =>
    link.call(lifecycleRoutes.destroySandbox, { signal }).catch(ignoring('SANDBOX_NOT_FOUND')).then(noContent),
  async running(_, { link, signal }) {
    const info = await link.call(lifecycleRoutes.startSandbox, { signal }).catch(ignoring('CONTAINER_UNAVAILABLE'));
    return json({ running: info !== undefined });
  },
  exec: serveExec,
  readFile: serveRead,
  writeFile: (call, bridge) => serveWrite(call, bridge).then(ok),
  persist: servePersist,
  hydrate: (call, bridge) => serveHydrate(call, bridge).then(ok),
  mount: async () => noMounts(bridgeRoutes.mount.bridge.failure),
  unmount: async () => noMounts(bridgeRoutes.unmount.bridge.failure),
  createSession: async ({ body }, { link, signal }) =>
    json({ id: (await link.call(sessionRoutes.createSession, { body, signal })).id }),
  deleteSession: ({ params: { sessionId } }, { link, signal }) =>
    link.call(sessionRoutes.deleteSession, { params: { sessionId }, signal }).then(json),
  openTunnel: ({ params, body }, { link }) => new Tunnels(link).get(params.port, body).then(json),
  closeTunnel: ({ params }, { link }) => new Tunnels(link).destroy(params.port).then(noContent),
  pty: servePty,
  poolStats: (call) => poolStats(call).then(json),
  primePool: ({ platform }) => platform.queue.send(tendPoolJob({})).then(ok),
  emptyPool: (call) => emptyPool(call).then(ok),
};

/** Serves a call that is authenticated and valid. */
async function serveBridge(name: keyof Routes, call: Call<Route>): Promise<HttpReply> {
  const route: Route = bridgeRoutes[name];
  // It touches nothing until it is used, as it is not by the routes that name no sandbox.
  const bridge = new BridgeCall(call, String(call.params?.sandboxId));
  try {
    return await bridge.serve(() => (HANDLERS[name] as unknown as Handler<Route>)(call, bridge));
  } catch (error) {
    throw withFailureCode(publicError(call.platform, error, call.requestId), route.bridge?.failure);
  }
}

export const feature: Feature = {
  endpoints: Object.entries<Route>(bridgeRoutes).map(([name, route]) => ({
    route,
    handle: (call) => serveBridge(name as keyof Routes, call),
  })),
  errorReply: bridgeErrorReply,
};
