import { execFile } from 'node:child_process';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { promisify } from 'node:util';
import { transform } from 'esbuild';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { connect, getSandbox } from '../../sdk/index.ts';
import { scratch } from '../cli/support.ts';
import { startMockModel } from '../control/ai/agents/mock-model.ts';
import { offline } from '../control/ai/agents/support.ts';
import { startMockProvider } from '../control/ai/models/mock-provider.ts';
import { startReceiver } from '../control/tenants/webhooks/receiver.ts';
import { startGitServer } from '../sdk/git-server.ts';
import { startServer } from '../support/servers.ts';
import { examplesOf, isRun, savedAs } from './examples.ts';
import { type Block, blocksOf, placeOf, ROOT } from './pages.ts';
import { linkPackages, programOf } from './programs.ts';
import { APP, SCENES } from './scenes.ts';

/** One offline server for the file, and the outside services of the examples on loopback. Gives a way to run a page. */
export function useStage(): (page: string) => Promise<void> {
  let server;
  let services;
  beforeAll(async () => {
    services = {
      provider: await startMockProvider(),
      agentModel: await startMockModel(),
      git: await startGitServer(APP),
      receiver: await startReceiver(),
    };
    const hosts = Object.values(services).map(({ host }) => host);
    server = await startServer({ ...offline(...hosts), settings: { experimentalRpc: true } });
  });
  afterAll(async () => {
    await server?.close();
    await Promise.all(Object.values(services).map((service) => service.close()));
  });
  return (page) => runPage(page, server, services);
}

/** A page has a tenant and a folder of its own, and its examples run in their order. */
async function runPage(page: string, server, services) {
  const { files, before, prints, after, calls = '' } = SCENES[page];
  const { key } = await server.client.keys.create({ tenant: basename(page, '.md').toLowerCase(), role: 'admin' });
  const client = connect({ url: server.url, apiKey: key });
  const shown = blocksOf(page).filter(savedAs);
  const cwd = scratch({ ...files, ...Object.fromEntries(shown.map((block) => [savedAs(block), `${block.text}\n`])) });
  const { env, typed, run } = readerAt(cwd, { SANDGATE_URL: server.url, SANDGATE_API_KEY: key });
  const bash = (command: string) => run('bash', ['-ec', `set -o pipefail; ${command}`]);
  const placeholders = {
    'npx sandgate': 'sandgate',
    'http://127.0.0.1:8787': server.url,
    'https://example.com/app.git': `http://${services.git.host}/open/app.git`,
    'https://example.com/hook': `${services.receiver.url}/hook`,
    'http://localhost:11434': services.provider.url('ollama'),
    'https://api.groq.com/openai/v1': services.provider.url('groq'),
  };
  const ownHosts = [new URL(server.url), ...Object.values(services)].map(({ host }) => host);

  async function runExample({ lang, text: written, line }: Block) {
    const text = Object.entries(placeholders).reduce((all, [from, to]) => all.replaceAll(from, to), written);
    // `offline` holds only sandboxes back, so no example may name another host to the server or to a client.
    for (const [, host] of text.replace(/^\/\/.*/gm, '').matchAll(/(?:http|ws)s?:\/\/([\w.:-]+)/g))
      expect(ownHosts, 'Give this URL a placeholder').toContain(host);
    if (lang === 'sh') return bash(text);
    const source = programOf(/^export /m.test(text) ? `${text}\n${calls}` : text);
    writeFileSync(join(cwd, `line-${line}.mjs`), (await transform(source, { loader: 'ts', target: 'node20' })).code);
    return run(process.execPath, ['--experimental-websocket', `line-${line}.mjs`]);
  }

  onTestFinished(async () => {
    for await (const { id } of client.sandboxes.all()) await getSandbox(client, id).destroy();
  });
  const stage = { ...services, client, sandbox: getSandbox(client, 'demo'), cwd, env, typed, placeholders, bash };
  await before?.(stage);
  let printed = '';
  for (const example of examplesOf(page).filter(isRun)) {
    printed += await runExample(example).catch((error) => {
      throw new Error(`${placeOf(example)}: ${error.message}${error.stdout ?? ''}`, { cause: error });
    });
  }
  for (const text of prints ?? []) expect(printed).toMatch(text);
  await after?.(stage);
}

/** Runs programs as a reader would who has installed Sandgate, and gives each `typed.text` as its input. */
function readerAt(cwd: string, variables: Record<string, string>) {
  const home = scratch();
  linkPackages(cwd);
  mkdirSync(join(home, 'bin'));
  symlinkSync(join(ROOT, 'dist/sandgate.js'), join(home, 'bin/sandgate'));
  const env: Record<string, string> = {
    ...variables,
    PATH: `${home}/bin:${process.env.PATH}`,
    HOME: home,
    TMPDIR: home,
    AWS_EC2_METADATA_DISABLED: 'true',
    OPENAI_AGENTS_DISABLE_TRACING: '1',
  };
  const typed = { text: '' };
  async function run(program: string, args: string[]) {
    const running = promisify(execFile)(program, args, { cwd, env });
    onTestFinished(() => void running.child.kill('SIGKILL'));
    running.child.stdin.on('error', () => {}).end(typed.text);
    return (await running).stdout;
  }
  return { env, typed, run };
}
