import { bridgeRoutes } from '../../../protocol/bridge.ts';
import type { Route } from '../../../protocol/route.ts';
import type { Feature } from '../../http/feature.ts';
import { bridgeErrorReply } from './errors.ts';
import { serveBridge } from './handlers.ts';

export const feature: Feature = {
  endpoints: Object.entries<Route>(bridgeRoutes).map(([name, route]) => ({
    route,
    handle: (call) => serveBridge(name as keyof typeof bridgeRoutes, call),
  })),
  errorReply: bridgeErrorReply,
};
