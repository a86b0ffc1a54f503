import { SandboxError } from '../../../protocol/errors.ts';
import type { TemplateRecipe, TemplateVersion } from '../../../protocol/templates.ts';
import type { CallBase } from '../../http/endpoint.ts';
import type { Platform } from '../../platform/platform.ts';
import type { Draft, Key, Stored } from '../../platform/table/item.ts';
import type { Table } from '../../platform/table/table.ts';
import { iso } from '../../platform/time.ts';
import { digestOf, labelOf, orderKey, semverOf } from './version-order.ts';

export interface TemplateName {
  tenant: string;
  name: string;
}

/** Which version is current is one field of one record, so there is never more than one. */
export interface TemplateRecord extends Stored {
  kind: 'template';
  createdAt: number;
  current?: string;
}

/** It is written once, and never changes. */
export interface Content extends TemplateRecipe {
  at: number;
  requestId: string;
  /** Of its archive. */
  prefix?: string;
}

export interface VersionRecord extends Stored {
  kind: 'version';
  id: string;
  semver: string | null;
  createdAt: number;
  runs: number;
  hidden?: boolean;
  releaseNotes?: string | null;
  releaseUrl?: string | null;
  content?: Content;
}

/** A version's place in the list. It is written before the version, and counts only if the version agrees. */
export interface VersionIndexEntry extends Stored {
  kind: 'placing';
  id: string;
  semver: string | null;
}

export const templatesPartition = (tenant: string): string => `templates#${tenant}`;
export const versionIndexPartition = ({ tenant, name }: TemplateName): string => `version-order#${tenant}#${name}`;
export const versionsPartition = ({ tenant, name }: TemplateName): string => `versions#${tenant}#${name}`;

function templateKey({ tenant, name }: TemplateName): Key {
  return { pk: templatesPartition(tenant), sk: name };
}

function versionKey(template: TemplateName, id: string): Key {
  return { pk: versionsPartition(template), sk: digestOf(id) };
}

export async function readTemplate({ table }: Platform, template: TemplateName): Promise<TemplateRecord> {
  const record = await table.get<TemplateRecord>(templateKey(template));
  if (record) return record;
  throw new SandboxError('TEMPLATE_NOT_FOUND', `There is no template "${template.name}".`, {
    context: { template: template.name },
    suggestion: 'List them with `sandgate template ls`, or publish one with `sandgate template build`.',
  });
}

export function readVersion(
  { table }: Platform,
  template: TemplateName,
  id: string,
): Promise<VersionRecord | undefined> {
  return table.get<VersionRecord>(versionKey(template, id));
}

/** The versions at these places, in order; `undefined` for a place that its version has left or never took. */
export async function versionsAt(
  table: Table,
  template: TemplateName,
  entries: VersionIndexEntry[],
): Promise<(VersionRecord | undefined)[]> {
  const versions = await table.getMany<VersionRecord>(entries.map(({ id }) => versionKey(template, id)));
  return versions.map((version, index) => (version && orderKey(version) === entries[index]?.sk ? version : undefined));
}

export function indexEntryOf(
  template: TemplateName,
  version: Pick<VersionRecord, 'id' | 'semver' | 'createdAt'>,
): Draft<VersionIndexEntry> {
  return {
    pk: versionIndexPartition(template),
    sk: orderKey(version),
    kind: 'placing',
    id: version.id,
    semver: version.semver,
  };
}

/** Makes the template and the version if they are new. Of all who race here, one makes each. */
export async function ensureVersion(platform: Platform, template: TemplateName, id: string): Promise<VersionRecord> {
  const { table } = platform;
  const known = await readVersion(platform, template, id);
  if (known) return known;
  const draft = {
    ...versionKey(template, id),
    kind: 'version',
    id,
    semver: semverOf(id),
    createdAt: Date.now(),
    runs: 0,
  } as const;
  const entry = indexEntryOf(template, draft);
  await Promise.all([
    table.swap<TemplateRecord>({ ...templateKey(template), kind: 'template', createdAt: Date.now() }),
    table.put<VersionIndexEntry>(entry),
  ]);
  const version = (await table.swap<VersionRecord>(draft)) ?? (await ensureVersion(platform, template, id));
  if (orderKey(version) !== entry.sk) await table.remove(entry);
  return version;
}

export async function makeCurrent(
  platform: Platform,
  template: TemplateName,
  id: string,
  { onlyIfNone = false } = {},
): Promise<TemplateRecord> {
  const record = await readTemplate(platform, template);
  return platform.table.update(record, ({ current }) =>
    onlyIfNone && current !== undefined ? undefined : { current: id },
  );
}

export function describeVersion(version: VersionRecord, { current }: Pick<TemplateRecord, 'current'>): TemplateVersion {
  return {
    id: version.id,
    semver: version.semver,
    label: labelOf(version.id, version.semver),
    release_notes: version.releaseNotes ?? null,
    release_url: version.releaseUrl ?? null,
    created_at: iso(version.createdAt),
    is_current: version.id === current,
    submission_count: version.runs,
    hidden: version.hidden ?? false,
    published_at: version.content ? iso(version.content.at) : null,
  };
}

export function templateOf({ caller, params }: CallBase & { params: { name: string } }): TemplateName {
  return { tenant: caller.tenant, name: params.name };
}
