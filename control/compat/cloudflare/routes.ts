import { bridgeRoutes, rpcRoutes } from '../../../protocol/bridge.ts';
import type { Route } from '../../../protocol/route.ts';
import type { Endpoint } from '../../http/endpoint.ts';

// What serves these brings the SDK with it, and Cap'n Web, so it is loaded by the first call.

export const bridgeEndpoints: Endpoint[] = Object.entries<Route>(bridgeRoutes).map(([name, route]) => ({
  route,
  handle: async (call) => (await import('./handlers.ts')).serveBridge(name as keyof typeof bridgeRoutes, call),
}));

/** Served only where RPC is switched on. */
export const rpcEndpoints: Endpoint[] = [
  { route: rpcRoutes.socket, handle: async (call) => (await import('./rpc.ts')).serveSocket(call) },
  { route: rpcRoutes.batch, handle: async (call) => (await import('./rpc.ts')).serveBatch(call) },
];
