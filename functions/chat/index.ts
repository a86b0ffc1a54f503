import { platformFromEnv } from '../../control/app/create-platform.ts';
import { createChatHandler } from './handler.ts';

export const handler = createChatHandler(platformFromEnv());
