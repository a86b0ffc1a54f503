import * as commandsAndFiles from '../core/commands-and-files.ts';
import type { FeatureEntry } from '../http/feature.ts';

const inSandbox = (...paths: string[]): string[] => paths.map((path) => `/v1/sandboxes/*/${path}`);

/** What no path leads to, such as a job, is looked for in this order. So the most used come first. */
export const FEATURES: FeatureEntry[] = [
  // Nearly every instance needs these, so they come with its start.
  { load: async () => commandsAndFiles, paths: [...inSandbox('exec', 'files', 'uploads'), '/v1/transfers'] },
  { load: () => import('../core/feature.ts'), paths: ['/v1/sandboxes', '/v1/tickets'] },
  { load: () => import('./jobs/sweep.ts'), paths: [] },
  { load: () => import('../workspace/templates/feature.ts'), paths: ['/v1/templates'] },
  { load: () => import('../tenants/activity/feature.ts'), paths: ['/v1/activity'] },
  { load: () => import('../tenants/webhooks/feature.ts'), paths: ['/v1/webhooks'] },
  { load: () => import('../tenants/keys/feature.ts'), paths: ['/v1/keys'] },
  { load: () => import('../tenants/secrets/feature.ts'), paths: ['/v1/secrets'] },
  { load: () => import('../workspace/backups/feature.ts'), paths: ['/v1/backups', ...inSandbox('backups', 'restore')] },
  { load: () => import('../workspace/runs/feature.ts'), paths: ['/v1/runs', '/v1/templates/*/summary'] },
  { load: () => import('../workspace/previews/feature.ts'), paths: inSandbox('ports') },
  { load: () => import('../workspace/terminals/feature.ts'), paths: inSandbox('process/*/terminal') },
  { load: () => import('../ai/tools/feature.ts'), paths: ['/v1/tools', ...inSandbox('tools')] },
  { load: () => import('../ai/agents/feature.ts'), paths: inSandbox('agents', 'agent-sessions', 'agent-turns') },
  { load: () => import('../ai/models/feature.ts'), paths: ['/v1/models'] },
  { load: () => import('../ai/spending/feature.ts'), paths: ['/v1/spending'] },
  { load: () => import('../ai/chat/feature.ts'), paths: ['/v1/conversations'] },
  { load: () => import('../ai/meetings/feature.ts'), paths: ['/api'] },
  { load: () => import('../compat/cloudflare/feature.ts'), paths: ['/v1/sandbox', '/v1/pool', '/health'] },
  { load: () => import('../compat/cloudflare/rpc.ts'), paths: ['/v1/rpc'], onlyIf: 'experimentalRpc' },
  { load: () => import('./console/feature.ts'), paths: ['/v1/sign-ins'] },
  { load: () => import('./service.ts'), paths: ['/v1/health', '/v1/deployment', '/v1/openapi.json'] },
];
