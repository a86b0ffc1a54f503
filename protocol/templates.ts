import * as z from 'zod';
import { commandText } from './commands.ts';
import { byteLength, envValues, nextCursor, overLimit, pageQuery, queryFlag, systemText, timestamp } from './common.ts';
import { SandboxError } from './errors.ts';
import { LIMITS } from './limits.ts';
import { route } from './route.ts';
import { sandboxId } from './sandboxes.ts';
import { machine } from './task-size.ts';
import { templateName, versionName } from './template-names.ts';

/** The id of the process that a template's start command runs as, in each task of a sandbox. */
export const START_PROCESS_ID = 'template-start';

/** What a published version gives a sandbox, beside its files. */
const templateRecipe = machine.extend({
  env: envValues
    .refine((env) => byteLength(JSON.stringify(env)) <= LIMITS.sandboxEnvBytes, overLimit(LIMITS.sandboxEnvBytes))
    .optional(),
  /** Runs in the background whenever a sandbox starts or wakes. */
  start: commandText.pipe(systemText(LIMITS.startCommandBytes)).optional(),
});
export type TemplateRecipe = z.output<typeof templateRecipe>;

const releaseNotes = systemText(LIMITS.releaseNotesBytes);
const releaseUrl = z.url({ protocol: /^https?$/, error: 'must be an http or https URL' }).max(2048);

const templateVersion = z.object({
  id: z.string(),
  semver: z.string().nullable(),
  label: z.string(),
  release_notes: z.string().nullable(),
  release_url: z.string().nullable(),
  created_at: timestamp,
  is_current: z.boolean(),
  submission_count: z.int(),
  hidden: z.boolean(),
  /** Null for a version that only runs have named. No sandbox can be made from it. */
  published_at: timestamp.nullable(),
});
export type TemplateVersion = z.output<typeof templateVersion>;

const templateInfo = z.object({ name: z.string(), current: z.string().nullable(), created_at: timestamp });
export type TemplateInfo = z.output<typeof templateInfo>;

export const publishRequest = templateRecipe.extend({
  version: versionName,
  /** The sandbox whose /workspace and home folder become the version's files. Its image and size are the defaults. */
  fromSandbox: sandboxId.optional(),
  release_notes: releaseNotes.optional(),
  release_url: releaseUrl.optional(),
  /** Needs an admin's key. Without it, the version becomes current only if the template has no current one. */
  is_current: z.literal(true).optional(),
});
export type PublishRequest = z.output<typeof publishRequest>;

export function alreadyPublished(name: string, id: string): SandboxError {
  return new SandboxError(
    'TEMPLATE_VERSION_EXISTS',
    `The version "${id}" of the template "${name}" is already published.`,
    {
      context: { template: name, version: id },
      suggestion: 'What is published never changes: give the new content a new version.',
    },
  );
}

export function currentNeedsAdmin(): SandboxError {
  return new SandboxError('FORBIDDEN', "Making a version current needs an admin's key.");
}

export const templateParams = z.object({ name: templateName });
const params = templateParams;
const VERSIONS = '/v1/templates/{name}/versions';

/** A version is any text, so it travels in the query or the body and never in a path. */
export const templateRoutes = {
  listTemplates: route({
    method: 'GET',
    path: '/v1/templates',
    summary: 'List templates',
    query: z.strictObject(pageQuery),
    reply: z.object({ templates: z.array(templateInfo), nextCursor }),
  }),
  /** Semantic versions come first, highest first, and then the rest, newest first. */
  listVersions: route({
    method: 'GET',
    path: VERSIONS,
    summary: "List a template's versions",
    params,
    query: z.strictObject({ includeHidden: queryFlag.optional(), ...pageQuery }),
    reply: z.object({ versions: z.array(templateVersion), nextCursor }),
  }),
  currentVersion: route({
    method: 'GET',
    path: `${VERSIONS}/latest`,
    summary: "Get a template's current version",
    params,
    reply: templateVersion,
  }),
  /** An id gives that version, published or not; a range, the highest published one that is not hidden. */
  findVersion: route({
    method: 'GET',
    path: `${VERSIONS}/find`,
    summary: 'Get a version by its id, or by a range',
    params,
    query: z.strictObject({ version: versionName }),
    reply: templateVersion,
  }),
  /** 202 with progress while the files are stored. */
  publishVersion: route({
    method: 'POST',
    path: VERSIONS,
    summary: 'Publish a version, once',
    action: 'template.publish',
    params,
    body: publishRequest,
    reply: templateVersion,
  }),
  updateVersion: route({
    method: 'PATCH',
    path: VERSIONS,
    summary: 'Hide a version, edit its notes, or make it the current one',
    params,
    body: z.strictObject({
      version: versionName,
      hidden: z.boolean().optional(),
      release_notes: releaseNotes.nullable().optional(),
      release_url: releaseUrl.nullable().optional(),
      is_current: z.literal(true, 'must be true: make another version current instead').optional(),
    }),
    reply: templateVersion,
    access: 'admin',
  }),
  /** Each call labels up to a page of versions, oldest first, and says how many remain. */
  backfillVersions: route({
    method: 'POST',
    path: '/v1/templates/{name}/backfill',
    summary: 'Give versions that are git hashes the labels 1.0.0-beta.N',
    params,
    body: z.strictObject({ dryRun: z.boolean().optional() }),
    reply: z.object({ labelled: z.array(z.object({ id: z.string(), semver: z.string() })), remaining: z.int() }),
    access: 'admin',
  }),
};
