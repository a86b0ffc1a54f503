import type { RunStatus, VersionSummary } from '../../../protocol/runs.ts';
import type { Platform } from '../../platform/platform.ts';
import type { Stored } from '../../platform/table/item.ts';
import { ensureVersion, type TemplateName, type VersionRecord } from '../templates/registry.ts';
import { digestOf, labelOf } from '../templates/version-order.ts';
import type { RunRecord } from './record.ts';

/** Keeps a summary small, whatever the results hold. */
const MAX_NUMBERS = 200;

/** A run's place in a list, by time. A run has one for its tenant, one for its template and one for its version. */
export interface Listing extends Stored {
  kind: 'listing';
  id: string;
  /** In a version's list, once the run has ended. */
  figures?: { status: RunStatus; durationMs?: number; numbers: [path: string, value: number][] };
}

export function listingsPartition(tenant: string, template?: string, version?: string): string {
  return ['runs', tenant, template, version && digestOf(version)].filter(Boolean).join('#');
}

function* numbersIn(value: unknown, path: string): Generator<[string, number]> {
  if (typeof value === 'number') yield [path || 'result', value];
  else if (typeof value === 'object' && value !== null && !Array.isArray(value)) {
    for (const [name, inner] of Object.entries(value)) yield* numbersIn(inner, path ? `${path}.${name}` : name);
  }
}

/**
 * Puts a run in its lists and counts it. It is safe to repeat, because the count is of the list and only ever
 * rises: the last to be listed sees all the others.
 */
export async function listRun(platform: Platform, run: RunRecord): Promise<void> {
  const { table } = platform;
  const { tenant, id, template, status, durationMs } = run;
  const listing = { sk: `${String(run.createdAt).padStart(16, '0')}#${id}`, kind: 'listing', id } as const;
  await table.put<Listing>({ ...listing, pk: listingsPartition(tenant) });
  if (!template) return;

  const pk = listingsPartition(tenant, template.name, template.version);
  const figures = { status, durationMs, numbers: [...numbersIn(run.result, '')].slice(0, MAX_NUMBERS) };
  const [version] = await Promise.all([
    ensureVersion(platform, { tenant, name: template.name }, template.version),
    table.put<Listing>({ ...listing, pk: listingsPartition(tenant, template.name) }),
    // A late listing of the run's start must not replace that of its end.
    run.finishedAt === undefined
      ? table.swap<Listing>({ ...listing, pk })
      : table.put<Listing>({ ...listing, pk, figures }),
  ]);
  const runs = await table.size(pk);
  await table.update(version, (current) => (current.runs < runs ? { runs } : undefined));
}

class Mean {
  #sum = 0;
  #count = 0;

  add(sample: number): this {
    this.#sum += sample;
    this.#count++;
    return this;
  }

  get value(): number | null {
    return this.#count === 0 ? null : this.#sum / this.#count;
  }
}

export async function summarise(
  { table }: Platform,
  template: TemplateName,
  version: VersionRecord,
): Promise<VersionSummary> {
  const [passes, durations, means] = [new Mean(), new Mean(), new Map<string, Mean>()];
  let count = 0;
  for await (const { figures } of table.list<Listing>(listingsPartition(template.tenant, template.name, version.id))) {
    count++;
    if (!figures || figures.status === 'cancelled' || figures.status === 'error') continue;
    if (figures.status !== 'recorded') passes.add(figures.status === 'passed' ? 1 : 0);
    if (figures.durationMs !== undefined) durations.add(figures.durationMs);
    for (const [path, value] of figures.numbers) {
      if (means.has(path) || means.size < MAX_NUMBERS) means.set(path, (means.get(path) ?? new Mean()).add(value));
    }
  }
  return {
    version: version.id,
    label: labelOf(version.id, version.semver),
    count,
    passRate: passes.value,
    meanDurationMs: durations.value,
    means: Object.fromEntries([...means].map(([path, mean]) => [path, mean.value ?? 0])),
  };
}
