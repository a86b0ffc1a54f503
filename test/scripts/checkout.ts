import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';
import { temporaryFolder } from '../support/folders.ts';

export const newFolder = temporaryFolder;

/** A user's shell: nothing of this `npm test`, no AWS account, and npm's cache before its registry. */
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(AWS_|VITEST|NODE_ENV|npm_(?!config_(cache|registry|userconfig)))/.test(name),
    ),
  ),
  PATH: process.env.PATH.split(':')
    .filter((folder) => !folder.includes('node_modules'))
    .join(':'),
  XDG_STATE_HOME: newFolder(),
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_CONFIG_FILE: '/dev/null',
  AWS_SHARED_CREDENTIALS_FILE: '/dev/null',
  CDK_DOCKER: 'false',
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_update_notifier: 'false',
};

export async function run(cwd: string, [command, ...args]: string[], more = {}) {
  return promisify(execFile)(command, args, { cwd, env: { ...env, ...more } }).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
}

/** A repository of the files of this checkout as they are now, committed or not. */
export function freshClone() {
  const clone = join(newFolder(), 'sandgate');
  mkdirSync(clone);
  const listed = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    encoding: 'utf8',
  });
  for (const file of listed.split('\0').filter(existsSync)) cpSync(file, join(clone, file));
  const identity = ['-c', 'user.name=Test', '-c', 'user.email=test@example.com', '-c', 'commit.gpgSign=false'];
  for (const args of [['init'], ['add', '.'], [...identity, 'commit', '-m', 'Snapshot']]) {
    execFileSync('git', args, { cwd: clone, stdio: 'ignore' });
  }
  return clone;
}

/** Starts a server in a process group of its own, as a terminal does, and waits for its line of JSON. */
export async function serve(cwd: string, [command, ...args]: string[], data = newFolder()) {
  const flags = ['--port', '0', '--data', data, '--json'];
  const child = spawn(command, [...args, ...flags], { cwd, env, detached: true });
  const ended = once(child, 'close');
  let running = true;
  void ended.then(() => {
    running = false;
  });
  onTestFinished(async () => {
    if (running) process.kill(-child.pid, 'SIGKILL');
    await ended;
  });
  const output = { lines: [], stderr: '' };
  child.stderr.on('data', (text) => {
    output.stderr += text;
  });
  const lines = createInterface(child.stdout).on('line', (line) => output.lines.push(line));
  await Promise.race([once(lines, 'line'), ended]);
  if (output.lines.length === 0) throw new Error(`The server ended as it started:\n${output.stderr}`);
  return { connection: JSON.parse(output.lines[0]), pid: child.pid, ended, output };
}
