// A backup, a template's files and a pipeline's cache are each an archive that a daemon writes to the bucket while no
// request need stay open. Its record is written first, names the one task that may write it, and stays due, so the
// sweep moves it on if its caller leaves. The daemon uploads the manifest last. When the writing has ended, one
// conditional write marks the record ready if the manifest is there and abandoned if it is not, so two callers cannot
// keep and delete the same archive.

import type { Manifest } from '../../../protocol/archives.ts';
import type { BackupSelection } from '../../../protocol/backups.ts';
import { controlRoutes } from '../../../protocol/daemon-control.ts';
import { hasCode, SandboxError } from '../../../protocol/errors.ts';
import type { Progress } from '../../../protocol/route.ts';
import { MAX_BACKUP_SECONDS } from '../../platform/bucket/layout.ts';
import type { Platform } from '../../platform/platform.ts';
import type { Stored } from '../../platform/table/item.ts';
import { daemonsOf, errorFromDaemon, isUnavailable } from '../daemons/daemons.ts';
import { interrupted } from '../sandboxes/errors.ts';
import { holdsTask, type LiveSandbox, type SandboxRecord, sandboxKey } from '../sandboxes/record.ts';
import { readSandbox } from '../sandboxes/store.ts';
import { readManifest } from './archives.ts';
import { discard } from './pending-deletion.ts';

/** The record of an archive that a sandbox's daemon writes. It comes before any object, so that none is ever without an owner. */
export interface Capture extends Stored {
  tenant: string;
  sandboxId: string;
  /** The task that writes it. No other may finish it. */
  launchId: string;
  /** Without one, it takes what a save does. */
  selection?: BackupSelection;
  prefix: string;
  createdAt: number;
  /** One conditional write sets this or `abandoned`, so that an archive is never both kept and deleted. */
  ready?: object;
  abandoned?: boolean;
}

export type Ready<Row extends Capture> = Row & { ready: NonNullable<Row['ready']> };

export function isReady<Row extends Capture>(capture: Row): capture is Ready<Row> {
  return capture.ready !== undefined;
}

/** If not, a task that was going to sleep refused it, and the call has followed the sandbox into the next. */
function isFollowable(capture: Capture, { task }: LiveSandbox): boolean {
  return isReady(capture) || capture.launchId === task.launchId;
}

/**
 * Records an archive that this sandbox's task is to write, or finds the record that a repeat of the call has made.
 * `describe` must give a new prefix each time, since that of a record which is replaced is being emptied.
 */
export async function recordCapture<Row extends Capture>(
  platform: Platform,
  sandbox: LiveSandbox,
  describe: () => Omit<Row, 'version' | 'tenant' | 'sandboxId' | 'launchId' | 'createdAt'>,
  check?: (found: Row) => void,
): Promise<Row> {
  const { tenant, sk: sandboxId, task } = sandbox;
  for (;;) {
    const now = Date.now();
    const draft = { ...describe(), tenant, sandboxId, launchId: task.launchId, createdAt: now, dueAt: now } as Row;
    const capture = (await platform.table.get<Row>(draft)) ?? (await platform.table.swap<Row>(draft));
    if (!capture) continue;
    check?.(capture);
    if (isFollowable(capture, sandbox)) return capture;
    await deleteCapture(platform, capture);
  }
}

/** What a finished archive changes in its record. */
export type Completion<Row extends Capture> = (capture: Row, manifest: Manifest) => Pick<Ready<Row>, 'ready' | 'dueAt'>;

/** Follows the writing until the deadline. An archive that fails is deleted with its record, and the cause is thrown. */
export async function followCapture<Row extends Capture>(
  platform: Platform,
  capture: Row,
  sandbox: SandboxRecord | undefined,
  complete: Completion<Row>,
  deadline: number,
): Promise<Ready<Row> | Progress> {
  if (isReady(capture)) return capture;
  const outcome = await writeArchive(platform, capture, sandbox, deadline);
  if (outcome !== 'done' && !(outcome instanceof SandboxError)) return outcome;

  const manifest = capture.abandoned
    ? undefined
    : await readManifest(platform.bucket, capture.prefix).catch(ignoreDamage);
  const decided = { ...capture, ...(manifest ? complete(capture, manifest) : { abandoned: true }) };
  const current = (await platform.table.swap<Row>(decided)) ?? (await platform.table.get<Row>(capture));
  if (current && isReady(current)) return current;
  // The key may have gone to a newer archive.
  if (current?.prefix === capture.prefix) await deleteCapture(platform, current);
  throw outcome === 'done'
    ? new SandboxError('BACKUP_CREATE_FAILED', 'The archive did not reach the bucket.')
    : outcome;
}

/** Begins the writing or joins it, and gives its progress or how it ended. Only the bucket can say that the archive exists. */
export async function writeArchive(
  platform: Platform,
  capture: Pick<Capture, 'sk' | 'sandboxId' | 'launchId' | 'selection' | 'prefix' | 'createdAt'>,
  sandbox: SandboxRecord | undefined,
  deadline: number,
): Promise<Progress | 'done' | SandboxError> {
  if (!holdsTask(sandbox, capture)) return interrupted(capture.sandboxId, sandbox);
  if (Date.now() - capture.createdAt > MAX_BACKUP_SECONDS * 1000) {
    return new SandboxError(
      'BACKUP_CREATE_FAILED',
      `The archive took longer than the limit of ${MAX_BACKUP_SECONDS / 3600} hours.`,
    );
  }
  const body = { grant: await platform.bucket.grant(capture.prefix), selection: capture.selection };
  const state = await daemonsOf(platform).call(
    sandbox.task,
    controlRoutes.archive,
    { params: { operationId: capture.sk }, body },
    deadline,
  );
  if (state.status === 'working') return state.progress;
  return state.status === 'failed' ? errorFromDaemon(state.error) : 'done';
}

function ignoreDamage(error: unknown): undefined {
  if (!hasCode(error, 'BACKUP_RESTORE_FAILED')) throw error;
}

/** For the sweep: moves on an archive whose caller may have left, and gives it once it is whole. */
export async function lookInOnCapture<Row extends Capture>(
  platform: Platform,
  capture: Row,
  complete: Completion<Row>,
): Promise<Ready<Row> | undefined> {
  const sandbox = await readSandbox(platform, sandboxKey({ tenant: capture.tenant, id: capture.sandboxId }));
  try {
    const outcome = await followCapture(platform, capture, sandbox, complete, Date.now());
    return 'phase' in outcome ? undefined : outcome;
  } catch (error) {
    if (!(error instanceof SandboxError || isUnavailable(error))) throw error;
    platform.log.info('An archive did not finish', { tenant: capture.tenant, id: capture.sk, reason: error.message });
    return undefined;
  }
}

export function deleteCapture(platform: Platform, capture: Capture): Promise<void> {
  return discard(platform, { prefix: capture.prefix, records: [capture], granted: !isReady(capture) });
}
