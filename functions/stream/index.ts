import { Platform } from '../../control/platform/platform.ts';
import { settingsFromEnv } from '../../control/platform/settings.ts';
import { createStreamHandler } from './handler.ts';

// It serves no route and runs no job, so it is deployed without the features.
export const handler = createStreamHandler(new Platform({ settings: settingsFromEnv(process.env) }));
