import { dirname, resolve } from 'node:path';
import { splitReference } from '../../protocol/template-names.ts';
import type { TemplateVersion } from '../../sdk/index.ts';
import type { VersionChanges } from '../../sdk/templates.ts';
import { collect } from '../../sdk/transport/paging.ts';
import type { Context } from '../context.ts';
import { type CliCommand, define, group } from '../define.ts';
import { interruption } from '../interrupt.ts';
import { note, printable, relativeTime, table } from '../output.ts';
import { templateFile } from '../recipes/schemas.ts';
import { packSource } from '../recipes/source.ts';
import { readYamlFile } from '../recipes/yaml-file.ts';

export function addTemplates(program: CliCommand): void {
  const template = group(program, 'template', 'Build and manage prepared environments');

  define(
    template,
    'build [file]',
    'Run the steps of a template file (default: template.yaml), and publish the result',
    ['sandgate template build', 'sandgate template build web.yaml --version "$(git rev-parse HEAD)" --current'],
  )
    .option('--version <version>', "in place of the file's")
    .option('--current', "also make it the current version, with an admin's key")
    .runs(build);

  define(template, 'ls', 'List templates', ['sandgate template ls'])
    .alias('list')
    .runs(async (context) => {
      const all = await collect(context.client.templates.all());
      const rows = all.map(({ name, current, created_at }) => [name, current ?? undefined, relativeTime(created_at)]);
      await context.report(all, table(['NAME', 'CURRENT', 'CREATED'], rows));
    });

  define(template, 'versions <name>', "List a template's versions, highest first", ['sandgate template versions web'])
    .option('-a, --all', 'hidden ones too')
    .runs(listVersions);

  define(template, 'current <name[@version]>', 'Print the current version, or make another one current', [
    'sandgate template current web',
    'sandgate template current web@1.1.0   # an older one is a rollback',
  ]).runs(async (context, reference: string) => {
    if (reference.includes('@')) return update(context, reference, { is_current: true }, 'is now current');
    const version = await context.client.templates.latest(reference);
    await context.report(version, printable(version.id));
  });

  define(template, 'hide <name@version>', 'Leave a version out of lists and ranges', [
    'sandgate template hide web@1.2.0',
  ])
    .option('--undo', 'show it again')
    .runs((context, reference: string, { undo }: { undo?: boolean }) =>
      update(context, reference, { hidden: !undo }, undo ? 'is shown again' : 'is hidden'),
    );

  define(template, 'edit <name@version>', "Change a version's release notes", [
    "sandgate template edit web@1.2.0 --notes 'Adds Vite'",
  ])
    .option('--notes <text>', 'empty text removes them')
    .option('--release-url <url>', 'empty text removes it')
    .runs(edit);

  define(template, 'backfill <name>', 'Label the versions that are git hashes 1.0.0-beta.N, oldest first', [
    'sandgate template backfill bench --dry-run',
  ])
    .option('--dry-run', 'only show what it would do')
    .runs(backfill);
}

export function exactVersion(reference: string): [name: string, version: string] {
  const { name, version } = splitReference(reference);
  if (!version) throw new Error(`"${reference}" names no version. Write ${name}@VERSION.`);
  return [name, version];
}

async function build(
  context: Context,
  file = 'template.yaml',
  flags: { version?: string; current?: true } = {},
): Promise<void> {
  const { name, source, version: inFile, ...recipe } = readYamlFile(file, 'template file', templateFile);
  const version = flags.version ?? inFile;
  if (version === undefined) throw new Error(`${file} has no version. Add one, or pass --version.`);
  const published = await context.client.templates.build(name, {
    ...recipe,
    version,
    is_current: flags.current,
    archive: source === undefined ? undefined : packSource(context, resolve(dirname(file), source)),
    signal: interruption(),
    onProgress: context.status.progress,
    // Only the result goes to stdout.
    onOutput: (_, data) => process.stderr.write(data),
    onStep(step, index) {
      context.status.clear();
      note(`[${index + 1}/${recipe.steps?.length}] ${step}`);
    },
  });
  const standing = published.is_current ? ', which is the current version' : '';
  await context.report(published, printable(`Published ${name}@${published.id}${standing}.`));
}

async function listVersions(context: Context, name: string, { all }: { all?: boolean }): Promise<void> {
  const versions = await collect(context.client.templates.allVersions(name, { includeHidden: all }));
  const rows = versions.map((version) => [
    version.label,
    version.id,
    stateOf(version),
    version.submission_count,
    relativeTime(version.created_at),
    version.release_notes?.split('\n')[0]?.slice(0, 60),
  ]);
  await context.report(versions, table(['VERSION', 'ID', 'STATE', 'RUNS', 'CREATED', 'NOTES'], rows));
}

function stateOf({ is_current, hidden, published_at }: TemplateVersion): string | undefined {
  return (
    [is_current && 'current', hidden && 'hidden', !published_at && 'unpublished'].filter(Boolean).join(', ') ||
    undefined
  );
}

async function update(context: Context, reference: string, changes: VersionChanges, outcome: string): Promise<void> {
  const version = await context.client.templates.update(...exactVersion(reference), changes);
  await context.report(version, printable(`${reference} ${outcome}.`));
}

function edit(
  context: Context,
  reference: string,
  { notes, releaseUrl }: { notes?: string; releaseUrl?: string },
): Promise<void> {
  if (notes === undefined && releaseUrl === undefined)
    throw new Error('There is nothing to change. Pass --notes or --release-url.');
  const changes = { release_notes: notes === '' ? null : notes, release_url: releaseUrl === '' ? null : releaseUrl };
  return update(context, reference, changes, 'is changed');
}

async function backfill(context: Context, name: string, { dryRun }: { dryRun?: boolean }): Promise<void> {
  const result = await context.client.templates.backfill(name, { dryRun });
  const rows = result.labelled.map(({ id, semver }) => [id, semver]);
  const text =
    table(['ID', dryRun ? 'WOULD BECOME' : 'LABEL'], rows) + (result.remaining ? `\nand ${result.remaining} more` : '');
  await context.report(result, rows.length > 0 ? text : 'No version needs a label.');
}
