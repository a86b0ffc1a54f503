import { isDeepStrictEqual } from 'node:util';
import { applyEnv, type EnvChanges } from '../../../protocol/common.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { formatBytes, LIMITS } from '../../../protocol/limits.ts';
import type { SandboxOptions } from '../../../protocol/sandboxes.ts';
import type { Platform } from '../../platform/platform.ts';
import { sha256 } from '../../platform/secrets.ts';
import type { Draft } from '../../platform/table/item.ts';
import type { SandboxCall } from './call.ts';
import { checkOrigin, draftSandbox } from './create.ts';
import { destroy } from './destroy.ts';
import { isRunning, type SandboxRecord, sandboxKey } from './record.ts';
import { readSandbox, writeSandbox } from './store.ts';
import { syncDaemon } from './sync.ts';

const REMEMBERED_CALLS = 16;

function withSettings({ settings }: Draft<SandboxRecord>, options: SandboxOptions): SandboxRecord['settings'] {
  const {
    sleepAfter = settings.sleepAfter,
    keepAlive = settings.keepAlive,
    persist = settings.persist,
    labels = settings.labels,
  } = options;
  return { sleepAfter, keepAlive, persist, labels };
}

export function hasSettings(record: Draft<SandboxRecord>, options: SandboxOptions | undefined): boolean {
  return !options || isDeepStrictEqual(record.settings, withSettings(record, options));
}

/** One conditional write; `undefined` if another came first. A running daemon has yet to be told. */
export function writeConfiguration(
  platform: Platform,
  record: Draft<SandboxRecord>,
  { env: changes, ...settings }: SandboxOptions & { env?: EnvChanges },
): Promise<SandboxRecord | undefined> {
  const env = applyEnv(record.env, changes);
  const limit = LIMITS.sandboxEnvBytes;
  if (Buffer.byteLength(JSON.stringify(env)) > limit) {
    throw new SandboxError(
      'LIMIT_EXCEEDED',
      `The sandbox's variables would be over the limit of ${formatBytes(limit)}.`,
      {
        context: { field: 'env', limit },
        suggestion: 'Write large values to a file, or pass them with each command.',
      },
    );
  }
  return writeSandbox(platform, {
    ...record,
    settings: withSettings(record, settings),
    env,
    revision: record.revision + 1,
  });
}

/**
 * Changes a sandbox's record without starting it, and creates it if need be. `write` makes one conditional
 * write, and is called again if it gives `undefined` because another came first.
 */
export async function reconfigure<Result>(
  platform: Platform,
  target: SandboxCall,
  write: (base: Draft<SandboxRecord>) => Promise<Result | undefined>,
): Promise<Result> {
  for (;;) {
    const seen = await readSandbox(platform, sandboxKey(target));
    if (seen?.status.phase === 'destroying') {
      await destroy(platform, seen);
      continue;
    }
    if (seen) checkOrigin(seen, target.settings);
    const written = await write(seen ?? (await draftSandbox(platform, target)));
    if (written) return written;
  }
}

/** Does what a call asks, unless a repeat of it has. */
export function configure(
  platform: Platform,
  target: SandboxCall,
  requestId: string,
  changes: SandboxOptions & { env?: EnvChanges },
): Promise<SandboxRecord> {
  const mark = sha256(JSON.stringify([requestId, changes])).slice(0, 12);
  return reconfigure(platform, target, async (base) => {
    const { configuredBy = [] } = base;
    if (configuredBy.includes(mark)) return base as SandboxRecord;
    const marked = { ...base, configuredBy: [...configuredBy, mark].slice(-REMEMBERED_CALLS) };
    return writeConfiguration(platform, marked, { ...target.settings, ...changes });
  });
}

/** A daemon that misses this hears it from the next sweep, and before any sleep. */
export async function mentionSettings(platform: Platform, record: SandboxRecord | undefined): Promise<void> {
  if (isRunning(record)) await syncDaemon(platform, record).catch(() => undefined);
}
