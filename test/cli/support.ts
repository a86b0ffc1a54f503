import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { temporaryFolder } from '../support/folders.ts';
import type { TestServer } from '../support/servers.ts';

const SANDGATE = join(import.meta.dirname, '../../dist/sandgate.js');

/** A temporary folder with these files in it. */
export function scratch(files: Record<string, string | Uint8Array> = {}) {
  const folder = temporaryFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** A user's terminal, in a folder that is also their home. With a server, the two variables name it. */
export function terminal(server?: Pick<TestServer, 'url' | 'apiKey'>, cwd = scratch()) {
  const env = { PATH: process.env.PATH, HOME: cwd, SANDGATE_URL: server?.url, SANDGATE_API_KEY: server?.apiKey };

  function launch(program: string, args: string[]) {
    const child = spawn(program, args, { cwd, env: { ...env, AWS_EC2_METADATA_DISABLED: 'true' } });
    onTestFinished(() => void child.kill('SIGKILL'));
    child.stdin.on('error', () => {});
    const [out, err] = [child.stdout, child.stderr].map((stream) => {
      const chunks = [];
      stream.on('data', (chunk) => chunks.push(chunk));
      return () => Buffer.concat(chunks);
    });
    const result = once(child, 'close').then(([code]) => ({
      code,
      stdout: String(out()),
      stderr: String(err()),
      bytes: out(),
    }));
    async function printed(pattern: RegExp) {
      while (!pattern.test(String(out()))) {
        const ended = await Promise.race([once(child.stdout, 'data').then(() => undefined), result]);
        if (ended && !pattern.test(ended.stdout)) throw new Error(`It ended without ${pattern}: ${ended.stderr}`);
      }
      return pattern.exec(String(out()));
    }
    return { child, result, printed };
  }

  const start = (...args: string[]) => launch(SANDGATE, args);
  function run(...args: string[]) {
    const { child, result } = start(...args);
    child.stdin.end();
    return result;
  }
  async function ok(...args: string[]) {
    const { code, stdout, stderr } = await run(...args);
    if (code !== 0) throw new Error(`sandgate ${args.join(' ')} exited with ${code}: ${stderr}${stdout}`);
    return stdout;
  }
  return {
    cwd,
    start,
    run,
    ok,
    json: async (...args: string[]) => JSON.parse(await ok('--json', ...args)),
    bash: (script: string) => launch('bash', ['-ec', `exec </dev/null; ${script}`]).result,
  };
}
