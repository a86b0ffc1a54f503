import pMap from 'p-map';
import { LIMITS } from '../../../protocol/limits.ts';
import type { Platform } from '../../platform/platform.ts';
import {
  indexEntryOf,
  type TemplateName,
  type VersionIndexEntry,
  type VersionRecord,
  versionsPartition,
} from './registry.ts';
import { isGitHash, orderKey } from './version-order.ts';

const LABEL_PREFIX = '1.0.0-beta.';

/** Labels written by one call, which takes three writes for each. A dry run shows more. */
const LABELS_PER_CALL = 250;

interface VersionLabel {
  version: VersionRecord;
  semver: string;
}

/**
 * The nth hash by age gets the nth number that no other version has. That does not depend on how far an earlier
 * call got, so calls may be repeated, cut short or raced.
 */
function plan(versions: VersionRecord[]): VersionLabel[] {
  const hashes = versions.filter(({ id }) => isGitHash(id));
  const taken = new Set(versions.map(({ semver }) => semver));
  const byAge = (version: VersionRecord): string => orderKey({ ...version, semver: null });
  const labels: VersionLabel[] = [];
  let number = 0;
  for (const version of hashes.sort((one, other) => (byAge(one) < byAge(other) ? -1 : 1))) {
    if (version.semver !== null) {
      number = Math.max(number, Number(version.semver.slice(LABEL_PREFIX.length)));
      continue;
    }
    do number++;
    while (taken.has(LABEL_PREFIX + number));
    labels.push({ version, semver: LABEL_PREFIX + number });
  }
  return labels;
}

export async function backfill(
  { table }: Platform,
  template: TemplateName,
  dryRun: boolean,
): Promise<{ labelled: { id: string; semver: string }[]; remaining: number }> {
  const planned = plan(await table.all<VersionRecord>(versionsPartition(template)));
  const now = planned.slice(0, dryRun ? 10 * LIMITS.pageItems : LABELS_PER_CALL);

  async function label({ version, semver }: VersionLabel): Promise<void> {
    await table.put<VersionIndexEntry>(indexEntryOf(template, { ...version, semver }));
    await table.update(version, (current) => (current.semver === null ? { semver } : undefined));
    await table.remove(indexEntryOf(template, version));
  }

  if (!dryRun) await pMap(now, label, { concurrency: 16 });
  return {
    labelled: now.map(({ version, semver }) => ({ id: version.id, semver })),
    remaining: planned.length - now.length,
  };
}
