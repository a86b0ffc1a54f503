import type { Platform } from '../../platform/platform.ts';
import { wasDestroyedSince } from './destroy.ts';
import { stillStarting } from './errors.ts';
import { type SandboxName, type SandboxRecord, sandboxKey } from './record.ts';

/** A repeat and a whole destruction take longer, so a younger request is spared a read. */
const TOO_YOUNG_MS = 50;

/**
 * A request may be held up for so long that its client repeats it and goes on. If a task has ended since it was sent,
 * that task may have done its work, so it goes back to its sender: one who still waits sends it again.
 */
export async function refuseLateCopy(
  platform: Platform,
  { sentAt, ...name }: SandboxName & { sentAt?: number },
  record: SandboxRecord | undefined,
): Promise<void> {
  if (sentAt === undefined) return;
  const mayBeAnother = (!record || record.createdAt >= sentAt) && Date.now() - sentAt > TOO_YOUNG_MS;
  const stopped = record?.lastStop !== undefined && record.lastStop.at >= sentAt;
  if (stopped || (mayBeAnother && (await wasDestroyedSince(platform, sandboxKey(name), sentAt))))
    throw stillStarting(name.id, undefined);
}
