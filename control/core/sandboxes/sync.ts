import { controlRoutes, type DaemonConfig, type DaemonReport } from '../../../protocol/daemon-control.ts';
import type { BodyOf } from '../../../protocol/route.ts';
import type { Platform } from '../../platform/platform.ts';
import { together } from '../../platform/together.ts';
import { daemonsOf } from '../daemons/daemons.ts';
import type { LiveSandbox, SandboxRecord, Save } from './record.ts';
import { epochPrefix, newerSave, pruneSaves, readSave, savePrefix } from './saves.ts';
import { storeSessions } from './sessions.ts';
import { amend } from './store.ts';

function configOf({ settings }: Platform, record: SandboxRecord): DaemonConfig {
  const { revision, env } = record;
  return { revision, env, persist: record.settings.persist, saveIntervalMs: settings.saveIntervalSeconds * 1000 };
}

/** What a daemon is told with every control call. */
export async function daemonUpdateFor(
  platform: Platform,
  record: SandboxRecord,
): Promise<BodyOf<typeof controlRoutes.sync>> {
  const grant = await platform.bucket.grant(epochPrefix(record));
  return { config: configOf(platform, record), grant, sessionsRevision: record.sessionsRevision };
}

/** Stores the sessions in a report, and gives the newest save, checked against the bucket. */
export async function collect(
  platform: Platform,
  record: SandboxRecord,
  report: DaemonReport,
): Promise<Save | undefined> {
  const prefix = report.lastSave && savePrefix(record, report.lastSave.number);
  const [save] = await together([
    prefix && prefix !== record.save?.prefix ? readSave(platform, prefix) : undefined,
    report.sessions && storeSessions(platform, record, report.sessions),
  ]);
  return newerSave(record.save, save);
}

/** Tells the daemon the settings, and records its news. With no news it writes nothing. */
export async function syncDaemon(
  platform: Platform,
  seen: LiveSandbox,
): Promise<{ report: DaemonReport; record: SandboxRecord | undefined }> {
  const report = await daemonsOf(platform).call(seen.task, controlRoutes.sync, {
    body: await daemonUpdateFor(platform, seen),
  });
  const save = await collect(platform, seen, report);
  const error = report.saveFailure?.message;
  if (save === seen.save && !report.sessions && error === seen.error && !seen.silentSince)
    return { report, record: seen };

  const { changed, record } = await amend(platform, seen, (current) => ({
    save: newerSave(current.save, save),
    sessionsRevision: Math.max(current.sessionsRevision, report.sessions?.revision ?? 0),
    error,
    silentSince: undefined,
  }));
  if (changed && save !== seen.save) await pruneSaves(platform, record);
  return { report, record };
}
