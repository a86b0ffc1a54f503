import type { Platform } from '../../platform/platform.ts';
import { sha256 } from '../../platform/secrets.ts';
import { iso } from '../../platform/time.ts';
import { emitEvents, type NewEvent } from '../../tenants/webhooks/emit.ts';
import type { RunRecord } from './record.ts';

/** Tells the webhooks of a run's start and end, as far as it has come. It is safe to repeat. */
export function announceRun(platform: Platform, run: RunRecord): Promise<void> {
  const { tenant, id: runId, template, pipeline, finishedAt, status, durationMs, error } = run;
  const event = (type: NewEvent['type'], at: number | undefined, more: NewEvent['data'] = {}): NewEvent[] => {
    const data = { runId, template: template?.name, version: template?.version, ...more };
    return at === undefined
      ? []
      : [{ id: sha256(`${tenant}/${runId}/${type}`).slice(0, 32), type, timestamp: iso(at), data }];
  };
  return emitEvents(platform, tenant, [
    ...event('run.started', pipeline?.startedAt),
    ...event('run.finished', finishedAt, { status, durationMs, error }),
  ]);
}
