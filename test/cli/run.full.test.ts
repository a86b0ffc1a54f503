import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { RARE_SWEEPS, startServer, type TestServer } from '../support/servers.ts';
import { scratch, terminal } from './support.ts';

let server: TestServer;
beforeAll(async () => {
  server = await startServer(RARE_SWEEPS);
});
afterAll(() => server.close());

test('saves pictures beside those that are there, and leaves no sandbox', async () => {
  const plot = 'import matplotlib.pyplot as plt\nplt.plot([1, 2])\nplt.show()\nprint("done")\n';
  const { run, json, cwd } = terminal(server, scratch({ 'plot.py': plot, 'out/plot-1.png': 'mine' }));
  expect(await run('run', 'plot.py', '--out', 'out')).toMatchObject({
    code: 0,
    stdout: 'done\n',
    stderr: 'Saved out/plot-2.png\n',
  });
  expect(
    readdirSync(join(cwd, 'out')).map((name) => readFileSync(join(cwd, 'out', name), 'latin1').slice(1, 4)),
  ).toEqual(['ine', 'PNG']);
  expect(JSON.stringify(await json('ls'))).not.toContain('run-');
});

const source = 'console.log(JSON.stringify(`é\n雪`))\nthrow new RangeError("bad")\n';
test.each([
  ['a BOM and CRLF', `\uFEFF${source.replaceAll('\n', '\r\n')}`],
  ['UTF-16', Buffer.from(`\uFEFF${source}`, 'utf16le')],
])('a file with %s runs as the clean one', async (_, content) => {
  const { run } = terminal(server, scratch({ 'a.ts': content }));
  const { code, stdout, stderr } = await run('run', 'a.ts', '--sandbox', 'kept');
  expect({ code, stdout }).toEqual({ code: 1, stdout: '"é\\n雪"\n' });
  expect(stderr).toContain('sandgate: a.ts, line 3: RangeError: bad');
});

test('passes an exit code on, and names what is wrong with a file', async () => {
  const { run } = terminal(
    server,
    scratch({ script: 'process.exit(3)', 'old.py': Buffer.from('# caf\xe9', 'latin1') }),
  );
  expect((await run('run', 'script', '-l', 'javascript', '-s', 'kept')).code).toBe(3);
  expect((await run('run', 'script')).stderr).toContain('--language');
  expect((await run('run', 'old.py')).stderr).toContain('Save it as UTF-8');
});
