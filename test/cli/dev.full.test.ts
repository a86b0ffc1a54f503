import { once } from 'node:events';
import { readdirSync, statSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { terminal } from './support.ts';

async function listener(port = 0) {
  const heard = [];
  const server = createServer((request, response) => response.end(String(heard.push(request.headers))));
  await once(server.listen(port, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { port: server.address().port, heard };
}

test('dev prints a command that works as pasted, and an echoed Ctrl-C still saves', async () => {
  const user = terminal();
  const first = user.start('dev', '--port', '0');
  const [, pasted] = await first.printed(/^ {2}(.* exec .*)\n/m);
  expect((await user.bash(`cd /; ${pasted}`)).stdout).toBe('hello from /workspace\n');
  await user.ok('exec', 'demo', 'echo kept >note');

  const [, url, code] = await first.printed(/^ {2}(http:\S+)\/#sign-in=(\S+)\n/m);
  const { key } = await (
    await fetch(`${url}/v1/sign-ins/redeem`, { method: 'POST', body: JSON.stringify({ code }) })
  ).json();
  expect((await first.printed(/SANDGATE_API_KEY=(\S+)/))[1]).toBe(key);
  expect(await user.ok('console')).toMatch(`${url}/#sign-in=`);

  const notes = join(user.cwd, '.local/state/sandgate/dev');
  expect(readdirSync(notes).map((name) => statSync(join(notes, name)).mode & 0o777)).toEqual([0o600]);
  first.child.kill('SIGINT');
  first.child.kill('SIGTERM');
  expect((await first.result).code).toBe(0);
  expect(readdirSync(notes)).toEqual([]);

  const second = user.start('dev', '--port', '0', '--door', 'serverless', '--json');
  const [line] = await second.printed(/.*\n/);
  expect(await user.ok('exec', 'demo', 'cat note')).toBe('kept\n');
  second.child.kill('SIGTERM');
  expect(await second.result).toMatchObject({ code: 0, stdout: line });
  expect(JSON.parse(line)).toEqual({ url: expect.stringMatching(/^http:/), apiKey: expect.any(String) });
});

test('the key of a dev server goes to no other server, not even to the next one on its port', async () => {
  const user = terminal();
  const dev = user.start('dev', '--port', '0', '--json');
  const { url } = JSON.parse((await dev.printed(/.*\n/))[0]);
  expect(await user.json('ls', '--url', `${url}/`)).toEqual([]);
  const other = await listener();
  expect((await user.run('ls', '--url', `http://127.0.0.1:${other.port}`)).stderr).toContain('There is no API key');

  expect((await user.run('dev', '--port', '0')).stderr).toContain('.sandgate is in use');
  expect((await user.run('dev', '--port', String(other.port), '--data', 'other')).stderr).toContain(
    `Port ${other.port} is in use`,
  );

  dev.child.kill('SIGKILL');
  await dev.result;
  const successor = await listener(Number(new URL(url).port));
  expect((await user.run('ls')).stderr).toContain('sandgate dev');
  expect([other.heard, successor.heard]).toEqual([[], []]);
});
