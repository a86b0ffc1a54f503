import { statSync } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { AgentName } from '../../../protocol/agents.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { DEFAULTS } from '../../../protocol/limits.ts';
import { SANDBOX_USER } from '../../../protocol/task.ts';
import { takingTurns } from '../../../protocol/turns.ts';
import { startProgram } from '../launcher/child.ts';
import { endTrees } from '../launcher/trees.ts';
import { gate } from '../server/gate.ts';
import { attempt } from '../system/attempt.ts';
import { sandboxEnv } from '../system/environment.ts';
import { within } from '../system/time.ts';
import { CATALOGUE } from './catalogue.ts';
import { Tail } from './tail.ts';
import { readJson } from './user-files.ts';

/** In the home folder, so that sleep and templates keep what is installed. */
export const AGENTS_FOLDER = join(SANDBOX_USER.home, '.sandgate/agents');

const inTurn = takingTurns();

export interface Installation {
  path: string;
  /** Unknown for a copy on the PATH. */
  version?: string;
}

export function findInstallation(name: AgentName): Installation | undefined {
  const { program, programFolder, packages } = CATALOGUE[name];
  const folders = (sandboxEnv().PATH ?? '').split(':').filter((folder) => folder.startsWith('/'));
  const onPath = folders.map((folder) => join(folder, program)).find(isProgram);
  if (onPath) return { path: onPath };
  const modules = join(AGENTS_FOLDER, name, 'node_modules');
  const path = join(modules, programFolder, program);
  if (!isProgram(path)) return undefined;
  const { version } = Object(readJson(join(modules, Object.keys(packages)[0] ?? '', 'package.json')));
  return { path, version: String(version).slice(0, 64) };
}

export function requireInstallation(name: AgentName): Installation {
  const installation = findInstallation(name);
  if (installation) return installation;
  throw new SandboxError('AGENT_NOT_INSTALLED', `${CATALOGUE[name].title} is not installed in this sandbox.`, {
    context: { agent: name },
    suggestion: `Call agents.install('${name}'), or use a template that has it.`,
  });
}

/** It is installed beside its place and then renamed, so that half of one never counts. */
export function install(name: AgentName): Promise<void> {
  const release = gate.hold();
  return inTurn(async () => {
    const present = findInstallation(name);
    if (present && [undefined, Object.values(CATALOGUE[name].packages)[0]].includes(present.version)) return;
    const folder = join(AGENTS_FOLDER, name);
    const staged = `${folder}.new`;
    const remove = (path: string): Promise<void> => rm(path, { recursive: true, force: true });
    try {
      await remove(staged);
      await mkdir(staged, { recursive: true });
      await runNpm(name, staged);
      await remove(folder);
      await rename(staged, folder);
    } finally {
      await remove(staged);
    }
  }).finally(release);
}

async function runNpm(name: AgentName, folder: string): Promise<void> {
  const { title, packages } = CATALOGUE[name];
  const argv = [
    ...['npm', 'install', `--prefix=${folder}`, `--cache=${folder}/.cache`, '--loglevel=error'],
    ...['--ignore-scripts', '--include=optional', '--save-exact', '--no-audit', '--no-fund'],
    ...Object.entries(packages).map((entry) => entry.join('@')),
  ];
  const output = new Tail();
  const npm = await startProgram({ argv, cwd: folder, env: sandboxEnv(), stdin: false }, output);
  const exitCode = await within(DEFAULTS.agentInstallMs, npm.exited);
  await endTrees([npm.tree]);
  if (exitCode === 0) return rm(join(folder, '.cache'), { recursive: true, force: true });
  const cause = exitCode === undefined ? 'npm took too long' : `npm exited with code ${exitCode}`;
  throw new SandboxError('AGENT_INSTALL_FAILED', `Cannot install ${title}: ${cause}. ${output.text}`.trim(), {
    context: { agent: name, exitCode },
    suggestion: 'The sandbox needs npm, and a way to its registry.',
  });
}

function isProgram(path: string): boolean {
  const stats = attempt(() => statSync(path));
  return stats?.isFile() === true && (stats.mode & 0o111) !== 0;
}
