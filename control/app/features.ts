import { rpcRoutes } from '../../protocol/bridge.ts';
import { serviceRoutes } from '../../protocol/service.ts';
import { taskSize } from '../../protocol/task-size.ts';
import { GIT_COMMIT, VERSION } from '../../protocol/version.ts';
import { agentEndpoints } from '../ai/agents/routes.ts';
import { chatEndpoints } from '../ai/chat/routes.ts';
import { meetingEndpoints } from '../ai/meetings/routes.ts';
import { modelEndpoints } from '../ai/models/routes.ts';
import { spendingEndpoints } from '../ai/spending/routes.ts';
import { toolEndpoints } from '../ai/tools/routes.ts';
import { bridgeEndpoints } from '../compat/cloudflare/routes.ts';
import { forwardedEndpoints } from '../core/sandboxes/forward.ts';
import { lifecycleEndpoints } from '../core/sandboxes/routes.ts';
import { ticketEndpoint } from '../core/sockets/routes.ts';
import { transferEndpoint } from '../core/storage/transfers.ts';
import { type Endpoint, serve } from '../http/endpoint.ts';
import { openApiDocument } from '../http/openapi.ts';
import { taskDefinitions } from '../platform/cluster/images.ts';
import type { Platform } from '../platform/platform.ts';
import { activityEndpoints } from '../tenants/activity/routes.ts';
import { keyEndpoints } from '../tenants/keys/routes.ts';
import { secretEndpoints } from '../tenants/secrets/routes.ts';
import { webhookEndpoints } from '../tenants/webhooks/routes.ts';
import { backupEndpoints } from '../workspace/backups/routes.ts';
import { portEndpoints } from '../workspace/previews/routes.ts';
import { runEndpoints } from '../workspace/runs/routes.ts';
import { templateEndpoints } from '../workspace/templates/routes.ts';
import { terminalEndpoints } from '../workspace/terminals/routes.ts';
import { signInEndpoints } from './console/sign-ins.ts';

const documentOf = ({ settings }: Platform): Record<string, unknown> =>
  openApiDocument([...endpoints.map(({ route }) => route), ...(settings.experimentalRpc ? [rpcRoutes.batch] : [])]);

/** Everything that both doors serve. */
export const endpoints: Endpoint[] = [
  ...forwardedEndpoints,
  ...lifecycleEndpoints,
  ...agentEndpoints,
  ...backupEndpoints,
  ...templateEndpoints,
  ...runEndpoints,
  ...meetingEndpoints,
  ...keyEndpoints,
  ...signInEndpoints,
  ...secretEndpoints,
  ...activityEndpoints,
  ...webhookEndpoints,
  ...terminalEndpoints,
  ...portEndpoints,
  ...toolEndpoints,
  ...modelEndpoints,
  ...spendingEndpoints,
  ...bridgeEndpoints,
  ...chatEndpoints,
  transferEndpoint,
  ticketEndpoint([...forwardedEndpoints, ...chatEndpoints]),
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
