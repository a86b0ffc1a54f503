import { type ExposedPort, portRoutes } from '../../../protocol/ports.ts';
import { readOwnSandbox, sandboxCallOf } from '../../core/sandboxes/call.ts';
import type { Exposure } from '../../core/sandboxes/record.ts';
import { type Endpoint, serve } from '../../http/endpoint.ts';
import type { Feature } from '../../http/feature.ts';
import { iso } from '../../platform/time.ts';
import { expose, unexpose } from './exposure.ts';
import { fetchEndpoint } from './fetch.ts';
import { previewBase, previewUrl } from './hosts.ts';
import { exposuresOf, isExposedWith } from './lookup.ts';
import { locateSocketEndpoint } from './socket.ts';

function describe(base: URL, id: string, port: number, { token, name, createdAt = 0 }: Exposure): ExposedPort {
  return { url: previewUrl(base, { id, port, token }), port, name, status: 'active', createdAt: iso(createdAt) };
}

const endpoints: Endpoint[] = [
  serve(portRoutes.listPorts, async (call) => {
    const { platform, params, query } = call;
    if (!platform.settings.previewUrl && query.hostname === undefined) return { ports: [] };
    const base = previewBase(platform, query.hostname);
    const exposures = Object.entries(exposuresOf(await readOwnSandbox(call, params.sandboxId)));
    return { ports: exposures.map(([port, exposure]) => describe(base, params.sandboxId, Number(port), exposure)) };
  }),

  serve(portRoutes.exposePort, async (call) => {
    const { sandboxId, port } = call.params;
    const { hostname, ...wanted } = call.body;
    const base = previewBase(call.platform, hostname);
    return describe(base, sandboxId, port, await expose(call.platform, sandboxCallOf(call, sandboxId), port, wanted));
  }),

  serve(portRoutes.unexposePort, async ({ platform, caller, params }) => {
    await unexpose(platform, { tenant: caller.tenant, id: params.sandboxId }, params.port);
    return { success: true as const };
  }),

  serve(portRoutes.validatePortToken, async (call) => ({
    valid: isExposedWith(await readOwnSandbox(call, call.params.sandboxId), call.params.port, call.body.token),
  })),

  fetchEndpoint,
  locateSocketEndpoint,
];

export const feature: Feature = { endpoints };
