import { serviceRoutes } from '../../protocol/service.ts';
import { taskSize } from '../../protocol/task-size.ts';
import { GIT_COMMIT, VERSION } from '../../protocol/version.ts';
import { type Endpoint, serve } from '../http/endpoint.ts';
import { type Feature, featuresOf } from '../http/feature.ts';
import { openApiDocument } from '../http/openapi.ts';
import { taskDefinitions } from '../platform/cluster/images.ts';
import type { Platform } from '../platform/platform.ts';

async function documentOf(platform: Platform): Promise<Record<string, unknown>> {
  const all = (await featuresOf(platform).all()).flatMap(({ endpoints = [] }) => endpoints);
  return openApiDocument(all.flatMap(({ route, undocumented }) => (undocumented ? [] : route)));
}

const endpoints: Endpoint[] = [
  serve(serviceRoutes.health, async ({ request }) => ({
    status: 'ok' as const,
    door: request.door,
    version: VERSION,
    gitCommit: GIT_COMMIT,
  })),
  serve(serviceRoutes.openApi, async ({ platform }) => platform.remember(documentOf)),
  serve(serviceRoutes.deployment, async ({ platform: { settings } }) => ({
    size: taskSize({ cpu: settings.cpu, memoryMiB: settings.memoryMib }),
    architecture: settings.architecture,
    images: [...taskDefinitions(settings).keys()],
    previews: settings.previewUrl !== undefined,
  })),
];

export const feature: Feature = { endpoints };
