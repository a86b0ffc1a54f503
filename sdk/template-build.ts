import * as z from 'zod';
import { type AgentName, agentName } from '../protocol/agents.ts';
import { hasCode, SandboxError } from '../protocol/errors.ts';
import { keyRoutes } from '../protocol/keys.ts';
import { pipelineStep, stepName } from '../protocol/runs.ts';
import { alreadyPublished, currentNeedsAdmin, publishRequest, type TemplateVersion } from '../protocol/templates.ts';
import { validate } from '../protocol/validation.ts';
import type { ProgressOptions } from './backups.ts';
import type { ExecOptions } from './commands/exec.ts';
import { ignoring } from './errors.ts';
import { checkOptions } from './options.ts';
import { Sandbox, type SandboxOptions } from './sandbox.ts';
import type { Content } from './streams/bytes.ts';
import { newId, type Transport } from './transport/transport.ts';

export interface PublishOptions extends Pick<SandboxOptions, 'image' | 'size'>, ProgressOptions {
  /** Any text. `v1.2.3` and `1.2.3` are one version. */
  version: string;
  /** The id of the sandbox whose /workspace and home folder become the version's files. */
  fromSandbox?: string;
  env?: Record<string, string>;
  /** Runs in the background whenever a sandbox starts or wakes. */
  start?: string;
  release_notes?: string;
  release_url?: string;
  /** Needs an admin's key. Without it, the version becomes current only if the template has no current one. */
  is_current?: true;
}

export interface BuildStep {
  name?: string;
  /** Text for bash. */
  run: string;
  /** Relative to /workspace. */
  cwd?: string;
  env?: Record<string, string>;
  /** In ms. One hour by default. */
  timeout?: number;
}

export interface BuildOptions extends Omit<PublishOptions, 'fromSandbox'> {
  /** A tar file, plain or compressed, to unpack in /workspace. */
  archive?: Content;
  /** Content by path, written after the archive. */
  files?: Record<string, Content>;
  /** Coding agents to install, before the steps. */
  agents?: AgentName[];
  /** They run in order, with `env`. The first failure ends the build, and nothing is published. */
  steps?: (string | BuildStep)[];
  onStep?: (name: string, index: number) => void;
  onOutput?: ExecOptions['onOutput'];
}

interface Registry {
  find(name: string, version: string): Promise<TemplateVersion>;
  publish(name: string, options: PublishOptions): Promise<TemplateVersion>;
}

const ARCHIVE_PATH = '/tmp/template-archive';
const OUTPUT_SHOWN = 1000;

const recipeSchema = publishRequest.omit({ fromSandbox: true }).extend({
  steps: z.array(z.union([pipelineStep.shape.run.transform((run) => ({ run })), pipelineStep.omit({ cache: true })])),
  agents: z.array(agentName).optional(),
  files: z.record(z.string(), z.custom<Content>()),
});

export async function buildTemplate(
  transport: Transport,
  templates: Registry,
  name: string,
  options: BuildOptions,
): Promise<TemplateVersion> {
  const {
    archive,
    onStep,
    onOutput,
    onProgress,
    signal,
    steps = [],
    files = {},
    ...given
  }: BuildOptions = Object(options);
  checkOptions('build', { onStep, onOutput, onProgress, signal }, ['onStep', 'onOutput', 'onProgress', 'signal']);
  const {
    steps: checkedSteps,
    files: _,
    agents = [],
    ...recipe
  } = validate(recipeSchema, { ...given, steps, files }, 'build()');
  await refuseEarly(transport, templates, name, recipe);

  const { image, size, env = {} } = recipe;
  const labels = { 'sandgate/template': name };
  const sandbox = new Sandbox(transport, `build-${newId()}`, { image, size, labels, persist: false, onProgress });
  try {
    await sandbox.setEnvVars(env);
    await sandbox.exec('true', { signal });
    const taskId = await sandbox.getContainerPlacementId();
    if (archive !== undefined) {
      await sandbox.writeFile(ARCHIVE_PATH, archive, { onProgress, signal });
      await runStep(
        sandbox,
        { name: 'unpack the archive', run: `tar -xf ${ARCHIVE_PATH} --no-same-owner` },
        { signal },
      );
    }
    for (const [path, content] of Object.entries(files)) await sandbox.writeFile(path, content, { signal });
    for (const agent of agents) await sandbox.agents.install(agent, { signal });
    for (const [index, step] of checkedSteps.entries()) {
      onStep?.(stepName(step), index);
      await runStep(sandbox, step, { onOutput, signal });
    }
    // A task that was lost between two calls is replaced by an empty one, and no call fails.
    if ((await sandbox.getContainerPlacementId()) !== taskId)
      throw new SandboxError(
        'OPERATION_INTERRUPTED',
        "The build's task was lost, and nothing was published. Build again.",
      );
    return await templates.publish(name, { ...recipe, fromSandbox: sandbox.id, onProgress, signal });
  } finally {
    // A failure here must not hide the outcome. The sandbox would soon sleep, and it keeps no files.
    await sandbox.destroy().catch(() => {});
  }
}

/** What the publication would refuse, before any step has been run for it. */
async function refuseEarly(
  transport: Transport,
  templates: Registry,
  name: string,
  { version, is_current }: Pick<PublishOptions, 'version' | 'is_current'>,
): Promise<void> {
  const found = await templates.find(name, version).catch(ignoring('TEMPLATE_NOT_FOUND', 'TEMPLATE_VERSION_NOT_FOUND'));
  // A new version such as "2" is also a range, which finds another.
  if (found?.published_at && (version === found.id || (found.semver === found.id && version === `v${found.id}`)))
    throw alreadyPublished(name, found.id);
  if (!is_current) return;
  await transport.call(keyRoutes.listKeys, { query: { limit: 1 } }).catch((error: unknown) => {
    throw hasCode(error, 'FORBIDDEN') ? currentNeedsAdmin() : error;
  });
}

async function runStep(sandbox: Sandbox, step: BuildStep, options: ExecOptions): Promise<void> {
  const { run, cwd, env, timeout } = step;
  const { exitCode, stdout, stderr } = await sandbox.exec(run, { ...options, cwd, env, timeout });
  if (exitCode === 0) return;
  const lastWords = options.onOutput ? '' : (stderr || stdout).trim().slice(-OUTPUT_SHOWN);
  throw new SandboxError(
    'COMMAND_EXECUTION_ERROR',
    `The step "${stepName(step)}" exited with code ${exitCode}, and nothing was published.${lastWords && `\n${lastWords}`}`,
    { context: { step: stepName(step), exitCode, stdout, stderr } },
  );
}
