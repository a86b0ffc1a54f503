import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { beforeAll, describe, expect, test } from 'vitest';
import { LIMITS, MiB } from '../../protocol/limits.ts';
import { type ExecutionSession, isExecResult, parseSSEStream, type Sandbox } from '../../sdk/index.ts';
import { describeDoors, RARE_SWEEPS } from '../support/servers.ts';
import { ALL_BYTES, eventsOf, failureOf, isAlive, seq, sha256, textOf, until } from './support.ts';

describeDoors(
  'exec',
  (server) => {
    let sandbox: Sandbox;
    beforeAll(async () => {
      sandbox = server.sandbox();
      await sandbox.setEnvVars({ A: '1' });
    });

    // Only the daemon can tell a session's command from another, so one door is enough for those.
    describe.each(server.door === 'gateway' ? ['fresh', 'session'] : ['fresh'])('in a %s shell', (kind) => {
      let shell: Sandbox | ExecutionSession;
      beforeAll(async () => {
        shell = kind === 'session' ? await sandbox.createSession() : sandbox;
      });

      test('gives a large result exactly, with its marks, broken characters and both streams', async () => {
        const write = String.raw`printf '\xef\xbb\xbf'; yes 'é€' | head -n 50000; printf '\xff\0\xe2\x82'`;
        const text = `\ufeff${'é€\n'.repeat(50_000)}\ufffd\0\ufffd`;
        const { stdout, stderr, exitCode } = await shell.exec(`${write}; { ${write}; echo; } >&2; (exit 4)`);
        expect([sha256(stdout), sha256(stderr), exitCode]).toEqual([sha256(text), sha256(`${text}\n`), 4]);
      });

      test('gives the result of a command', async () => {
        const result = await shell.exec('pwd; echo oops >&2; exit 3');
        expect(result).toEqual({
          success: false,
          exitCode: 3,
          stdout: '/workspace\n',
          stderr: 'oops\n',
          command: 'pwd; echo oops >&2; exit 3',
          duration: expect.any(Number),
          timestamp: expect.any(String),
          ...(kind === 'session' && { sessionId: shell.id }),
        });
        expect(isExecResult(result)).toBe(true);
        expect((await shell.exec('no-such-program')).exitCode).toBe(127);
      });

      test('does not wait for a background child, and lets it live', async () => {
        const child = `(${until(`/tmp/go-${kind}`)}; echo late; touch /tmp/alive-${kind}) & echo up`;
        expect(await shell.exec(child)).toMatchObject({ stdout: 'up\n', exitCode: 0 });
        expect((await shell.exec(`touch /tmp/go-${kind}; ${until(`/tmp/alive-${kind}`)}; echo next`)).stdout).toBe(
          'next\n',
        );
      });

      test('has stdin closed unless it is given', async () => {
        expect((await shell.exec('cat; echo done')).stdout).toBe('done\n');
        expect((await shell.exec('wc -c', { stdin: 'abc' })).stdout).toBe('3\n');
        expect((await shell.exec('wc -c', { stdin: new Uint8Array() })).stdout).toBe('0\n');
        expect((await shell.exec('cat', { stdin: ALL_BYTES, encoding: 'base64' })).stdout).toBe(
          ALL_BYTES.toString('base64'),
        );
      });

      test('takes heredocs, comments and syntax errors in its stride', async () => {
        expect((await shell.exec("cat <<'END'\n$HOME\nEND")).stdout).toBe('$HOME\n');
        expect((await shell.exec('echo hi # note')).stdout).toBe('hi\n');
        expect(await shell.exec("echo 'open")).toMatchObject({ exitCode: 2, stderr: expect.stringContaining('EOF') });
        expect((await shell.exec('echo ok')).stdout).toBe('ok\n');
      });

      test('ends the whole tree at a timeout, whose error carries the output', async () => {
        const error = await failureOf(shell.exec('setsid sleep 600 & echo $!; sleep 600', { timeout: 5000 }));
        expect(error).toMatchObject({ name: 'CommandError', code: 'COMMAND_EXECUTION_ERROR' });
        expect(error.message).toMatch(/Command timeout after 5000ms$/);
        expect(error.context.stdout).toMatch(/^\d+\n$/);
        expect(await isAlive(sandbox, error.context.stdout)).toBe(false);
        expect((await shell.exec('echo ok')).stdout).toBe('ok\n');
      });

      test('ends the whole tree on an abort', async () => {
        const controller = new AbortController();
        const file = `/tmp/pid-${kind}`;
        const running = failureOf(
          shell.exec(`sleep 600 & echo $! >${file}~; mv ${file}~ ${file}; wait`, { signal: controller.signal }),
        );
        const { stdout: pid } = await sandbox.exec(`${until(file)}; cat ${file}`);
        controller.abort();
        expect((await running).name).toBe('AbortError');
        expect(await isAlive(sandbox, pid)).toBe(false);
        expect((await shell.exec('echo ok')).stdout).toBe('ok\n');
      });

      test("keeps a call's env and cwd to that call", async () => {
        const B = `it's "$HOME"\n\`x\``;
        expect((await shell.exec('printf %s "$A$B"; pwd', { env: { B }, cwd: '/tmp' })).stdout).toBe(`1${B}/tmp\n`);
        expect((await shell.exec('printenv A', { env: { A: undefined } })).exitCode).toBe(1);
        expect((await shell.exec('printf %s "$A$B"; pwd')).stdout).toBe('1/workspace\n');
      });

      test('alters no newline', async () => {
        expect((await shell.exec('printf abc')).stdout).toBe('abc');
        expect((await shell.exec("printf 'a\\n\\n\\n'")).stdout).toBe('a\n\n\n');
        expect((await shell.exec("printf '\\xef\\xbb\\xbfa\\r\\n'")).stdout).toBe('\uFEFFa\r\n');
      });

      test('streams a prompt before the command goes on', async () => {
        const types = [];
        const stream = await shell.execStream(`printf 'name? '; ${until(`/tmp/answer-${kind}`)}`);
        for await (const event of parseSSEStream(stream)) {
          types.push(event.type);
          if (event.data === 'name? ') await sandbox.exec(`touch /tmp/answer-${kind}`);
        }
        expect(types).toEqual(['start', 'stdout', 'complete']);
      });

      test('has all output before it reports the end', async () => {
        for (let round = 0; round < 50; round++) expect((await shell.exec('echo hi')).stdout).toBe('hi\n');
        expect(sha256((await shell.exec('seq 200000')).stdout)).toBe(sha256(seq(200_000)));
        const events = await eventsOf(shell.execStream('seq 200000', { bufferSize: MiB }));
        expect(sha256(textOf(events))).toBe(sha256(seq(200_000)));
        expect(events.at(-1)).toMatchObject({ type: 'complete', exitCode: 0 });
      });

      test('hands arguments over untouched', async () => {
        const result = await shell.exec(['printf', '%s|', '$HOME', "it's", '', '*']);
        expect(result).toMatchObject({ stdout: "$HOME|it's||*|", command: "printf '%s|' '$HOME' 'it'\\''s' '' '*'" });
      });
    });

    test('runs plain commands side by side, each in a fresh shell', async () => {
      await Promise.all([
        sandbox.exec(`cd /tmp; X=1; touch a; ${until('b')}`),
        sandbox.exec(`${until('/tmp/a')}; touch /tmp/b`),
      ]);
      expect((await sandbox.exec('echo "$PWD[$X]"')).stdout).toBe('/workspace[]\n');
    });

    test('calls back with output, then with the result', async () => {
      const calls = [];
      const result = await sandbox.exec('printf 雪; sleep 0.1; printf e >&2', {
        stream: true,
        onOutput: (...args) => calls.push(args),
        onComplete: (whole) => calls.push(whole),
      });
      expect(calls).toEqual([['stdout', '雪'], ['stderr', 'e'], result]);
      expect(result).toMatchObject({ stdout: '雪', stderr: 'e', success: true });
    });

    test('gives exact bytes in base64 over several replies', async () => {
      const bytes = randomBytes(5 * MiB + 1);
      const { stdout } = await sandbox.exec('tee /tmp/random | wc -c', {
        stdin: Readable.from([bytes.subarray(0, 7), bytes.subarray(7)]),
      });
      expect(Number(stdout)).toBe(bytes.length);
      const result = await sandbox.exec('cat /tmp/random', { encoding: 'base64' });
      expect(sha256(result.stdout)).toBe(sha256(bytes.toString('base64')));
    });

    test('takes text for stdin beyond the limit of one request', async () => {
      expect((await sandbox.exec('wc -c', { stdin: '"'.repeat(5 * MiB) })).stdout).toBe(`${5 * MiB}\n`);
    });

    test('converses through a streamed stdin', async () => {
      const { readable, writable } = new TransformStream();
      const writer = writable.getWriter();
      const result = await sandbox.exec('echo name?; read name; echo "hi $name"', {
        stdin: readable,
        onOutput: (_, data) => data === 'name?\n' && writer.write('Ada\n'),
      });
      expect(result.stdout).toBe('name?\nhi Ada\n');
      await expect(writer.closed).rejects.toThrow();
    });

    test('lets a command stop reading an endless stdin', async () => {
      const endless = new ReadableStream({ pull: (controller) => controller.enqueue('y\n'.repeat(10_000)) });
      expect((await sandbox.exec('head -n 1', { stdin: endless })).stdout).toBe('y\n');
    });

    test('ends a command whose stdin breaks off, without an end-of-file', async () => {
      async function* broken() {
        yield 'half';
        throw new Error('disk gone');
      }
      await expect(sandbox.exec('cat; touch /tmp/took-it-for-whole', { stdin: broken() })).rejects.toThrow('disk gone');
      expect((await sandbox.exec('test -e /tmp/took-it-for-whole')).exitCode).toBe(1);
    });

    test('ends a command whose stream is cancelled', async () => {
      let pid: string;
      for await (const event of parseSSEStream(await sandbox.execStream('echo $$; sleep 600'))) {
        pid = event.data;
        if (pid) break;
      }
      expect(await isAlive(sandbox, pid)).toBe(false);
    });

    test('says so when it cuts a result short', async () => {
      const command = `head -c ${LIMITS.execOutputBytes + 5} /dev/zero | tr '\\0' x; echo end >&2`;
      let heard = 0;
      for (const options of [{}, { onOutput: (_, data) => (heard += data.length) }]) {
        const { stdout, ...rest } = await sandbox.exec(command, options);
        expect({ ...rest, command: '', length: stdout.length }).toMatchObject({
          length: LIMITS.execOutputBytes,
          stderr: 'end\n',
          truncated: true,
        });
      }
      expect(heard).toBe(LIMITS.execOutputBytes + 9);
    });

    test('runs a command of the greatest length, and refuses a longer one', async () => {
      const padded = (length: number) => 'echo ok #'.padEnd(length, '"');
      expect((await sandbox.exec(padded(LIMITS.commandBytes))).stdout).toBe('ok\n');
      for (const length of [LIMITS.commandBytes + 1, 5 * MiB]) {
        expect(await failureOf(sandbox.exec(padded(length)))).toMatchObject({ code: 'LIMIT_EXCEEDED' });
      }
    });
  },
  RARE_SWEEPS,
);
