import { platformFromEnv } from '../../control/app/create-platform.ts';
import { createApiHandler } from './handler.ts';

export const handler = createApiHandler(platformFromEnv({ consoleFolder: `${import.meta.dirname}/console` }));
