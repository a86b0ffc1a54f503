import { createPlatform } from '../control/app/create-platform.ts';
import type { Platform } from '../control/platform/platform.ts';
import type { Session } from './aws/session.ts';
import type { Instance } from './lambda/function.ts';
import type { StandIns } from './stand-ins.ts';
import { TerminalLog } from './terminal-log.ts';

export interface OpenPlatform {
  platform: Platform;
  session: Session;
  /** As good as the end of its process: whatever still runs on the platform reaches no stand-in, and logs nothing. */
  close(): void;
}

export function openPlatform({ aws, settings }: Pick<StandIns, 'aws' | 'settings'>, role: string): OpenPlatform {
  const { config, session, close } = aws.openSession(role);
  const log = new TerminalLog();
  const platform = createPlatform({ settings, aws: config, log });
  return {
    platform,
    session,
    close(): void {
      log.level = 'SILENT';
      close();
      platform.close();
    },
  };
}

/** A handler on a platform of its own, which reaches the stand-ins only during an invocation. */
export function startInstance<Event>(
  standIns: StandIns,
  role: string,
  createHandler: (platform: Platform) => Instance<Event>['handler'],
): Instance<Event> {
  const { platform, session, close } = openPlatform(standIns, role);
  return { handler: createHandler(platform), freeze: () => session.freeze(), thaw: () => session.thaw(), close };
}
