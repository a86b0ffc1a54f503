import { SandboxError } from '../../../protocol/errors.ts';
import type { Platform } from '../../platform/platform.ts';
import { type Page, type PageRequest, readJoinedPage } from '../../platform/table/paging.ts';
import {
  type Content,
  readTemplate,
  readVersion,
  type TemplateName,
  type VersionIndexEntry,
  type VersionRecord,
  versionIndexPartition,
  versionsAt,
} from './registry.ts';
import { rangeOf, versionId } from './version-order.ts';

const VERSIONS_NAMED = 20;

export type PublishedVersion = VersionRecord & { content: Content };

function isPublished(version: VersionRecord | undefined): version is PublishedVersion {
  return version?.content !== undefined;
}

/** A page of a template's versions in order, as `show` gives each; it leaves one out with `undefined`. */
export function readVersions<Shown>(
  { table }: Platform,
  template: TemplateName,
  page: PageRequest,
  show: (version: VersionRecord) => Shown | undefined,
): Promise<Page<'versions', Shown>> {
  const join = async (entries: VersionIndexEntry[]): Promise<(Shown | undefined)[]> =>
    (await versionsAt(table, template, entries)).map((version) => version && show(version));
  return readJoinedPage('versions', table, versionIndexPartition(template), { ...page, descending: true }, join);
}

/** The current version; or the one with this id, hidden or not; or the highest published one in this range. */
export async function findVersion(platform: Platform, template: TemplateName, wanted?: string): Promise<VersionRecord> {
  const id = wanted === undefined ? (await readTemplate(platform, template)).current : versionId(wanted);
  const version =
    id === undefined
      ? undefined
      : ((await readVersion(platform, template, id)) ?? (await highestIn(platform, template, id)));
  if (version) return version;
  const fault = wanted === undefined ? 'has no current version' : `has no version that matches "${wanted}"`;
  throw await noSuchVersion(platform, template, fault);
}

/** As `findVersion`, for a sandbox. */
export async function findPublished(
  platform: Platform,
  template: TemplateName,
  wanted?: string,
): Promise<PublishedVersion> {
  const named = await findVersion(platform, template, wanted);
  // A run may have been recorded under an id such as "2", which is also a range.
  const version = isPublished(named) || wanted === undefined ? named : await highestIn(platform, template, wanted);
  if (isPublished(version)) return version;
  throw await noSuchVersion(platform, template, `has a version "${named.id}", but it has not been published`);
}

async function highestIn(
  { table }: Platform,
  template: TemplateName,
  text: string,
): Promise<VersionRecord | undefined> {
  const range = rangeOf(text);
  if (!range) return undefined;
  for await (const entry of table.list<VersionIndexEntry>(versionIndexPartition(template), {
    descending: true,
    pageSize: 500,
  })) {
    if (entry.semver === null) break;
    if (!range.test(entry.semver)) continue;
    const [version] = await versionsAt(table, template, [entry]);
    if (isPublished(version) && !version.hidden) return version;
  }
  return undefined;
}

/** A hash keeps its id when a backfill labels it, and most calls take only the id. */
function nameOf({ id, semver }: VersionRecord): string {
  return semver === null || semver === id ? id : `${id} (labelled ${semver})`;
}

export async function noSuchVersion(platform: Platform, template: TemplateName, fault: string): Promise<SandboxError> {
  await readTemplate(platform, template);
  const { versions, nextCursor } = await readVersions(platform, template, { limit: VERSIONS_NAMED }, (version) =>
    version.hidden ? undefined : nameOf(version) + (isPublished(version) ? '' : ' (not published)'),
  );
  const listed =
    versions.length > 0 ? `It has ${versions.join(', ')}${nextCursor ? ' and more' : ''}.` : 'It has none to show.';
  return new SandboxError('TEMPLATE_VERSION_NOT_FOUND', `The template "${template.name}" ${fault}. ${listed}`, {
    context: { template: template.name, versions },
  });
}
