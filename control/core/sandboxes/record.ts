import type { ArchiveSummary } from '../../../protocol/archives.ts';
import type { Signal } from '../../../protocol/common.ts';
import { DEFAULTS } from '../../../protocol/limits.ts';
import type { SandboxInfo, SandboxSettings, SandboxState, StopReason } from '../../../protocol/sandboxes.ts';
import type { Machine } from '../../../protocol/task-size.ts';
import type { EventType } from '../../../protocol/webhooks.ts';
import { randomId } from '../../platform/secrets.ts';
import type { Draft, Key, Stored } from '../../platform/table/item.ts';
import { iso } from '../../platform/time.ts';
import type { SlotRef } from '../../tenants/quotas/slots.ts';
import type { LiveTask, TaskRef } from '../daemons/task.ts';

export interface Save extends ArchiveSummary {
  prefix: string;
}

export interface Starting {
  phase: 'starting';
  attempt: number;
  /** Nobody launches before this: someone else is at it, or the last attempt was a moment ago. */
  claimedUntil: number;
}

export interface Saving {
  phase: 'saving';
  operationId: string;
  /** The sweep's sleep gives way to new work, and skips what it cannot read. */
  cause: 'idle' | 'requested' | 'drain';
  signal?: Signal;
  keyId?: string;
}

/** The task ends without a last save. What it did save is known only once it has stopped. */
export interface Stopping {
  phase: 'stopping';
  reason: StopReason;
  detail: string;
}

export interface Forking {
  phase: 'forking';
  /** Its task writes the files if it has one; otherwise its save, if any, is copied. */
  source: { id: string; instance: string; task?: LiveTask; save?: Save };
  /** Rises when the files have to come from elsewhere. Each attempt writes a save of its own. */
  attempt?: number;
}

export interface Destroying {
  phase: 'destroying';
  /** Its daemon took calls, and so may hold activity. */
  served?: boolean;
  /** It was a fork in the making, so another sandbox's task may still write its files. */
  granted: boolean;
}

export type Status = Starting | Saving | Stopping | Forking | Destroying | { phase: 'running' | 'asleep' | 'failed' };

/** A port's preview URL. */
export interface Exposure {
  token: string;
  name?: string;
  /** In epoch ms. Early records lack it. */
  createdAt?: number;
}

/** A change of state that the activity log and the webhooks have yet to get. It is written with the change itself. */
export interface StateChange {
  id: string;
  type: Extract<EventType, `sandbox.${string}`> | 'log.gap';
  timestamp: string;
  durationMs?: number;
  keyId?: string;
  reason?: string;
  error?: string;
}

export interface SandboxRecord extends Stored {
  kind: 'sandbox';
  tenant: string;
  /** Tells this sandbox from any other that has had, or will have, its id. */
  instance: string;
  createdAt: number;
  /** The request id of the fork that made it. */
  forkedBy?: string;
  machine?: Machine;
  /** The version that it was made from. `prefix` holds the files that it has until its first save. */
  template?: { name: string; version: string; prefix?: string; start?: string };

  settings: Required<SandboxSettings>;
  env: Record<string, string>;
  /** Rises with each change of `settings` or `env`. */
  revision: number;
  /** Marks of the latest calls that changed them, so that a late copy of one undoes no later one. */
  configuredBy?: string[];
  sessionsRevision: number;
  ports?: Record<number, Exposure>;

  status: Status;
  /** When the phase began. */
  changedAt: number;
  /** The time that it has spent, before this phase, in phases that have a task. */
  awakeMs?: number;
  /** The id of the key that asked for the latest start, sleep, fork or destruction, if one did. */
  changedBy?: string;
  /** Its changes of state that are yet to be announced. */
  notices?: StateChange[];
  /** Counts starts. Each writes its saves under a prefix of its own, so an old task cannot overwrite a newer one's. */
  epoch: number;
  task?: TaskRef;
  slot?: SlotRef;
  /** Since when the daemon of a task that ECS thinks well has not answered. */
  silentSince?: number;

  save?: Save;
  lastStop?: { reason: StopReason; detail: string; at: number; savedAt?: string };
  error?: string;
}

/** A sandbox whose daemon has been given its files. */
export type LiveSandbox = SandboxRecord & { task: LiveTask };

export interface SandboxName {
  tenant: string;
  id: string;
}

export function sandboxesPartition(tenant: string): string {
  return `sandboxes#${tenant}`;
}

export function sandboxKey({ tenant, id }: SandboxName): Key {
  return { pk: sandboxesPartition(tenant), sk: id };
}

export function isSandboxKey({ pk }: Key): boolean {
  return pk.startsWith(sandboxesPartition(''));
}

export function isThere(record: SandboxRecord | undefined): record is SandboxRecord {
  return record !== undefined && record.status.phase !== 'destroying';
}

export function isRunning(record: SandboxRecord | undefined): record is LiveSandbox {
  return record?.status.phase === 'running';
}

export function hasDaemon(record: SandboxRecord | undefined): record is LiveSandbox {
  return record?.status.phase === 'running' || record?.status.phase === 'saving';
}

/** Whether this task's daemon still has the sandbox. */
export function holdsTask(record: SandboxRecord | undefined, { launchId }: TaskRef): record is LiveSandbox {
  return hasDaemon(record) && record.task.launchId === launchId;
}

/** It has no task, and nothing is under way. */
export function isAtRest(record: SandboxRecord): boolean {
  return record.status.phase === 'asleep' || record.status.phase === 'failed';
}

export function newSandbox(name: SandboxName, settings: SandboxSettings = {}): Draft<SandboxRecord> {
  const now = Date.now();
  return {
    ...sandboxKey(name),
    kind: 'sandbox',
    tenant: name.tenant,
    instance: randomId(),
    createdAt: now,
    settings: { sleepAfter: DEFAULTS.sleepAfterSeconds, keepAlive: false, persist: true, labels: {}, ...settings },
    env: {},
    revision: 0,
    sessionsRevision: 0,
    status: { phase: 'asleep' },
    changedAt: now,
    epoch: 0,
  };
}

const STATES: Record<Status['phase'], SandboxState> = {
  starting: 'starting',
  forking: 'starting',
  running: 'running',
  saving: 'saving',
  stopping: 'saving',
  asleep: 'sleeping',
  destroying: 'sleeping',
  failed: 'failed',
};

export function describeSandbox(record: SandboxRecord): SandboxInfo {
  const { save, lastStop } = record;
  return {
    id: record.sk,
    state: STATES[record.status.phase],
    createdAt: iso(record.createdAt),
    changedAt: iso(record.changedAt),
    awakeMs: record.awakeMs ?? 0,
    ...record.settings,
    ...record.machine,
    template: record.template && { name: record.template.name, version: record.template.version },
    taskId: record.task?.arn?.split('/').at(-1),
    lastSave: save && { at: save.createdAt, bytes: save.bytes, skipped: save.skipped },
    lastStop: lastStop && { ...lastStop, at: iso(lastStop.at) },
    error: record.error,
  };
}
