import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { readEnvFile } from '../../cli/env-file.ts';
import { getSandbox } from '../../sdk/index.ts';
import { ANTHROPIC_KEY, agentSandbox } from '../control/ai/agents/support.ts';
import { ROOT } from './pages.ts';

/** What a page's examples need, and what shows that they worked. */
interface Scene {
  /** In the reader's folder. */
  files?: Record<string, string>;
  /** Blocks that show a file: where to save each, and how it starts. */
  saves?: Record<string, string>;
  before?(stage): Promise<unknown>;
  /** Code that calls what a block exports. */
  calls?: string;
  /** Each is somewhere in the examples' stdout. */
  prints?: (string | RegExp)[];
  after?(stage): Promise<unknown>;
}

/** The project that the examples test, build and serve. It needs nothing from a registry. */
export const APP = {
  'package.json': JSON.stringify({
    name: 'app',
    scripts: {
      postinstall: 'mkdir -p node_modules',
      test: 'mkdir -p coverage && echo all tests pass | tee coverage/report.txt',
      build: 'mkdir -p dist && echo built | tee dist/app.js',
      dev: 'python3 -m http.server 5173',
      start: 'python3 -m http.server $PORT',
    },
  }),
  'package-lock.json': JSON.stringify({ name: 'app', lockfileVersion: 3, packages: { '': { name: 'app' } } }),
  '.npmrc': 'offline=true\naudit=false\nupdate-notifier=false\n',
  Makefile: 'all:\n\t@echo made\n',
};

const ECHO_SERVER = `
const { WebSocketServer } = require('/opt/agents/node_modules/ws');
const server = require('node:http').createServer((request, response) => response.end(request.method + request.url));
new WebSocketServer({ server }).on('connection', (socket) => socket.on('message', (text) => socket.send('echo ' + text)));
server.listen(8080);`;

const under = (folder: string, files: Record<string, string>) =>
  Object.fromEntries(Object.entries(files).map(([name, text]) => [`${folder}/${name}`, text]));

const put = (sandbox, files: Record<string, string>) =>
  Promise.all(Object.entries(files).map(([path, text]) => sandbox.writeFile(path, text)));

const read = (...path: string[]) => readFileSync(join(...path), 'utf8');

const until = (condition) => vi.waitUntil(condition, { timeout: 100_000, interval: 100 });

export const SCENES: Record<string, Scene> = {
  'README.md': { prints: [/^4$/m] },

  'docs/activity.md': {
    before: ({ sandbox }) => sandbox.exec('echo noted'),
    prints: ['echo noted'],
    after: async ({ cwd }) => expect(read(cwd, 'activity.csv')).toContain('echo noted'),
  },

  'docs/agents.md': {
    async before({ client, sandbox, agentModel }) {
      await agentSandbox({ sandbox: () => sandbox }, agentModel.host);
      await client.secrets.set('ANTHROPIC_API_KEY', ANTHROPIC_KEY);
      await client.secrets.set('TRACKER_TOKEN', 'tracker-token');
      await sandbox.writeFile('tracker.cjs', read(ROOT, 'test/control/ai/agents/dice-server.cjs'));
    },
    prints: ['Done.', 'end_turn'],
    after: async ({ sandbox }) => expect(await sandbox.agents.listSessions()).toHaveLength(2),
  },

  'docs/api.md': { prints: ['"stdout":"hi\\n"'] },

  'docs/backups.md': {
    before: ({ sandbox }) => put(sandbox, { ...APP, 'package.json': '{"scripts": {"test": "rm Makefile; false"}}' }),
    after: async ({ sandbox }) => expect((await sandbox.readFile('Makefile')).content).toBe(APP.Makefile),
  },

  'docs/chat.md': {
    async before({ client, provider, env, typed, bash }) {
      await provider.configure(client);
      typed.text = ANTHROPIC_KEY;
      env.ID = (await client.chat.create()).id;
      await bash('git init -q && echo new >notes.txt && git add -N notes.txt');
    },
    prints: ['Hello there.', '"type":"complete"', "type: 'complete'"],
    after: async ({ client }) => expect((await client.tools.get('run_code')).policy.risk).toBe('high'),
  },

  'docs/cli.md': {
    files: { ...under('project', APP), 'src/main.c': '' },
    saves: { 'sample.env': '# A comment' },
    prints: [/^4$/m, 'project'],
    async after({ cwd, sandbox }) {
      expect(read(cwd, 'coverage/report.txt')).toBe('all tests pass\n');
      expect((await sandbox.exists('src/main.c')).exists).toBe(true);
      expect(readEnvFile(join(cwd, 'sample.env'))).toMatchObject({ GREETING: 'two\nlines', PATTERN: '$kept as is' });
    },
  },

  'docs/deployment.md': { prints: [/^4$/m] },

  'docs/desktop.md': {
    after: async ({ sandbox }) =>
      expect(await sandbox.desktop.status()).toMatchObject({ status: 'active', resolution: [1280, 800] }),
  },

  'docs/interpreter.md': {
    files: {
      'plot.py': 'import matplotlib.pyplot as plt\nplt.plot([1, 2])',
      'report.py': 'print(open("sales.csv").read())',
    },
    saves: { 'cell.js': 'display(' },
    prints: ["index: [ 'north', 'south' ]", "xLabel: 'region'", 'south,20'],
    async after({ cwd, sandbox }) {
      expect(read(cwd, 'plot-1.png')).toContain('PNG');
      const { results } = await sandbox.runCode(`const bytes = Buffer.from('png');${read(cwd, 'cell.js')}`, {
        language: 'js',
      });
      expect(results).toMatchObject([{ json: { total: 35 } }, { html: '<b>hi</b>' }, { png: btoa('png') }]);
    },
  },

  'docs/lifecycle.md': { prints: ['kept'] },

  'docs/meetings.md': { prints: ['sgsec_'] },

  'docs/migration.md': { prints: ['hello'] },

  'docs/models.md': {
    async before({ client, provider, typed }) {
      await provider.configure(client);
      typed.text = ANTHROPIC_KEY;
    },
    prints: ['claude-haiku-4-5'],
    after: async ({ client }) =>
      expect(await client.models.settings()).toMatchObject({
        fallback: ['openai', 'google'],
        limits: { '*opus*': { requestsPerMinute: 20 } },
        providers: { groq: { secret: 'GROQ_API_KEY' }, openai: { models: [{ contextWindow: 400_000 }] } },
      }),
  },

  'docs/one-machine.md': { prints: ['Linux'] },

  'docs/previews.md': {
    async before({ sandbox }) {
      await put(sandbox, { ...APP, 'index.html': '<h1>Hello</h1>', 'echo.cjs': ECHO_SERVER });
      await sandbox.exec('mkdir -p node_modules/.bin && ln -s /opt/agents/node_modules/.bin/vite node_modules/.bin');
      await (await sandbox.startProcess('node echo.cjs')).waitForPort(8080);
    },
    prints: ['//5173-demo-', 'POST/api/items', 'echo hello'],
    after: async ({ sandbox }) => expect(await sandbox.getExposedPorts()).toEqual([]),
  },

  'docs/releases.md': { prints: [/^\d+\.\d+\.\d+/, '"status":"ok"'] },

  'docs/rpc.md': { prints: [/^4$/m, "type: 'complete'"] },

  'docs/runs.md': {
    files: { ...APP, '.gitignore': 'node_modules' },
    saves: { 'pipeline.yaml': '# pipeline.yaml' },
    before: ({ client }) => client.templates.publish('web', { version: '1.2.0' }),
    prints: ['all tests pass', /^built$/m, '"score":0.8'],
    async after({ cwd }) {
      expect(read(cwd, 'artifacts/coverage/report.txt')).toBe('all tests pass\n');
      expect(read(cwd, 'app.js')).toBe('built\n');
    },
  },

  'docs/sdk.md': {
    files: { 'input.csv': 'a,b\n' },
    async before({ sandbox }) {
      await put(sandbox, { ...APP, ...under('app', APP), 'report.md': '# Report', 'out.mp4': 'video' });
      await sandbox.exec('python3 -m venv --without-pip app/.venv');
    },
    prints: ['all tests pass', 'made', '/workspace/app/.venv/bin/python'],
    async after({ sandbox, cwd }) {
      expect(read(cwd, 'out.mp4')).toBe('video');
      expect((await sandbox.readFile('data/input.csv')).content).toBe('a,b\n');
      expect((await sandbox.exists('pwned')).exists).toBe(false);
    },
  },

  'docs/secrets.md': {
    files: { 'key.txt': 'a dummy key\n', '.env': 'TRACKER_TOKEN=tracker-token\n' },
    before: async ({ typed }) => Object.assign(typed, { text: ANTHROPIC_KEY }),
    after: async ({ client }) =>
      expect(await client.secrets.list()).toMatchObject([{ name: 'ANTHROPIC_API_KEY' }, { name: 'TRACKER_TOKEN' }]),
  },

  'docs/spending.md': {
    files: { 'report.md': '# Report' },
    before: ({ client, provider }) => provider.configure(client, ['openai']),
    prints: ['gpt-5'],
    after: async ({ client }) =>
      expect((await client.spending.get()).budget).toMatchObject({ monthlyLimit: 200, alertAt: 0.75 }),
  },

  'docs/templates.md': {
    files: under('app', APP),
    saves: { 'template.yaml': '# template.yaml' },
    prints: ['all tests pass'],
    after: async ({ client }) =>
      expect((await getSandbox(client, 'user-42', { template: 'site' }).readFile('index.html')).content).toContain(
        'Hello',
      ),
  },

  'docs/terminals.md': {
    before: ({ sandbox }) => sandbox.writeFile('listed.txt', ''),
    calls: "console.log(await (await serveTerminal(new Request(process.env.SANDGATE_URL), 'demo')).json());",
    prints: ['listed.txt', 'ticket='],
  },

  'docs/tools.md': {
    saves: {
      'count_words/tool.json': '{\n  "schema"',
      'count_words/handler.sh': 'wc -w',
      'count_words/TOOL.md': '## Purpose',
    },
    before: ({ sandbox }) => sandbox.writeFile('notes.txt', 'one two three'),
    prints: [/^3$/m],
    after: async ({ sandbox }) => expect((await sandbox.exists('sales.xlsx')).exists).toBe(true),
  },

  'docs/webhooks.md': {
    async before({ client, sandbox, receiver, env, placeholders }) {
      const { id, secret } = await client.webhooks.create({ url: `${receiver.url}/first` });
      await sandbox.start();
      const { headers, body } = await until(() => receiver.at('/first')[0]);
      await until(async () => (await client.webhooks.deliveries(id, { status: 'delivered' })).deliveries.length);
      Object.assign(placeholders, { 'WEBHOOK-ID': id, 'DELIVERY-ID': JSON.parse(body).deliveryId });
      env.DELIVERY = JSON.stringify({ secret, headers, body });
    },
    calls: `const { secret, ...sent } = JSON.parse(process.env.DELIVERY);
      await receive(new Request(process.env.SANDGATE_URL, { method: 'POST', ...sent }), secret);`,
    prints: ['whsec_', '1 sandbox.started'],
    after: ({ receiver }) => until(() => receiver.at('/first').length > 1),
  },
};
