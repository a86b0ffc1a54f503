import { expect, test } from 'vitest';
import { getSandbox } from '../../sdk/index.ts';
import { ALL_BYTES, isAlive } from '../sdk/support.ts';
import { describeDoors, RARE_SWEEPS } from '../support/servers.ts';
import { scratch, terminal } from './support.ts';

describeDoors(
  'sandgate exec',
  (server) => {
    test('passes stdin, both streams and the exit code, byte for byte', async () => {
      const { child, result } = terminal(server).start('exec', 'box', 'cat; printf oops >&2; exit 3');
      child.stdin.end(ALL_BYTES);
      expect(await result).toMatchObject({ code: 3, bytes: ALL_BYTES, stderr: 'oops' });
    });

    test('ends the remote command on Ctrl-C, while stdin is still open', async () => {
      const { child, result, printed } = terminal(server).start('exec', 'box', 'sleep 600 & echo $!; wait');
      const [pid] = await printed(/\d+\n/);
      child.kill('SIGINT');
      expect(await result).toMatchObject({ code: 130, stderr: '' });
      expect(await isAlive(getSandbox(server.client, 'box'), pid)).toBe(false);
    });

    test('ends the remote command, quietly, when its reader has had enough', async () => {
      const { child, result, printed } = terminal(server).start(
        'exec',
        'box',
        'echo $$; while :; do echo y; sleep 0.01; done',
      );
      const [pid] = await printed(/\d+\n/);
      child.stdout.destroy();
      expect(await result).toMatchObject({ code: 141, stderr: '' });
      expect(await isAlive(getSandbox(server.client, 'box'), pid)).toBe(false);
    });

    // What follows happens in the CLI, whichever door it calls.
    if (server.door === 'serverless') return;

    test("tells its own options from the command's", async () => {
      const { ok, json } = terminal(server);
      expect(
        await ok('exec', '-e', 'A=b=c', 'box', '--cwd', '/tmp', 'sh', '-c', 'echo $A $PWD "$@"', '-', '--json', '$X'),
      ).toBe('b=c /tmp --json $X\n');
      expect(await json('exec', 'box', '--', 'echo', '--env-file', 'none')).toMatchObject({
        stdout: '--env-file none\n',
        exitCode: 0,
      });
    });

    test('takes the server and variables from an env file, and keeps the key out of the sandbox', async () => {
      const text = `\uFEFFSANDGATE_URL=${server.url}\r\nSANDGATE_API_KEY=${server.apiKey}\r\nGREETING="héllo"\r\n`;
      const { ok, run } = terminal(
        undefined,
        scratch({ '.env': Buffer.from(text, 'utf16le'), node: `NODE_OPTIONS=--no-such-flag` }),
      );
      expect(await ok('exec', '--env-file', '.env', 'box', 'echo "$GREETING[$SANDGATE_API_KEY]"')).toBe('héllo[]\n');
      expect((await run('ls', '--env-file', 'node')).stderr).toContain('sandgate: There is no server');
      expect((await run('ls', '--env-file', 'none')).stderr).toContain('none: no such file');
    });

    test('has exit codes of its own for a timeout and a fault', async () => {
      const { run } = terminal(server);
      expect(await run('exec', 'box', '--timeout', '0.2s', 'sleep 600')).toMatchObject({
        code: 124,
        stderr: 'sandgate: Command timeout after 200ms\n',
      });
      const refused = await run('exec', 'box', '--json', '--api-key', 'wrong', 'true');
      expect([refused.code, JSON.parse(refused.stderr).error.code]).toEqual([125, 'UNAUTHORIZED']);
    });
  },
  RARE_SWEEPS,
);
