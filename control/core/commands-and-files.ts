import { commandRoutes } from '../../protocol/commands.ts';
import { fileRoutes } from '../../protocol/files.ts';
import type { Feature } from '../http/feature.ts';
import { forwarded } from './sandboxes/forward.ts';
import { transferEndpoint } from './storage/transfers.ts';

export const feature: Feature = { endpoints: [...forwarded({ ...commandRoutes, ...fileRoutes }), transferEndpoint] };
