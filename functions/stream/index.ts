import { platformFromEnv } from '../../control/app/create-platform.ts';
import { createStreamHandler } from './handler.ts';

export const handler = createStreamHandler(platformFromEnv());
