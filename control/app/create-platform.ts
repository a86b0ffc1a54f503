import { featuresOf } from '../http/feature.ts';
import { Platform, type PlatformOptions } from '../platform/platform.ts';
import { type Settings, settingsFromEnv } from '../platform/settings.ts';
import { FEATURES } from './features.ts';

export function createPlatform(options: PlatformOptions): Platform {
  const platform = new Platform(options);
  for (const entry of FEATURES) if (!entry.onlyIf || options.settings[entry.onlyIf]) featuresOf(platform).add(entry);
  return platform;
}

/** `own` is what only the bundle knows. */
export function platformFromEnv(own: Partial<Settings> = {}): Platform {
  return createPlatform({ settings: { ...settingsFromEnv(process.env), ...own } });
}
