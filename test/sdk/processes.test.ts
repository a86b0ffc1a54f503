import { EventSource } from 'eventsource';
import { beforeAll, expect, test } from 'vitest';
import {
  connect,
  getSandbox,
  isProcess,
  ProcessExitedBeforeReadyError,
  ProcessReadyTimeoutError,
  parseSSEStream,
  type Sandbox,
} from '../../sdk/index.ts';
import { describeDoors, RARE_SWEEPS } from '../support/servers.ts';
import { startProxy } from './proxy.ts';
import { ALL_BYTES, eventsOf, failureOf, isAlive, seq, sha256, textOf, until } from './support.ts';

describeDoors(
  'processes',
  (server) => {
    let sandbox: Sandbox;
    beforeAll(() => {
      sandbox = server.sandbox();
    });

    test('are found by id and by pid, until they are deleted', async () => {
      const process = await sandbox.spawn(['sleep', '600'], { processId: 'napper' });
      expect(process).toMatchObject({
        id: 'napper',
        command: 'sleep 600',
        status: 'running',
        startTime: expect.any(Date),
      });
      expect(isProcess(process)).toBe(true);
      expect((await sandbox.getProcess(process.pid)).id).toBe('napper');
      expect((await sandbox.listProcesses()).map(({ id }) => id)).toContain('napper');
      expect(await sandbox.isProcessRunning(process.pid)).toBe(true);
      expect((await failureOf(sandbox.deleteProcess('napper'))).code).toBe('PROCESS_RUNNING');

      await sandbox.killProcess(process.pid);
      expect(await sandbox.getProcess('napper')).toMatchObject({
        status: 'killed',
        exitCode: 143,
        endTime: expect.any(Date),
      });
      await sandbox.deleteProcess('napper');
      expect(await sandbox.getProcess('napper')).toBeNull();
      expect(await sandbox.isProcessRunning('napper')).toBe(false);
    });

    test('read stdin only when asked to', async () => {
      const closed = await sandbox.startProcess('cat; echo done');
      const open = await sandbox.startProcess('cat', { interactive: true });
      const fed = await sandbox.startProcess('cat', { stdin: ALL_BYTES, encoding: 'base64' });
      await Promise.all([...'abc'].map((letter) => open.write(letter)).concat(open.closeStdin()));
      await Promise.all([closed, open, fed].map((process) => process.waitForExit()));
      expect(await closed.getLogs()).toEqual({ stdout: 'done\n', stderr: '' });
      expect((await open.getLogs()).stdout).toBe('abc');
      expect((await fed.getLogs()).stdout).toBe(ALL_BYTES.toString('base64'));
      expect((await failureOf(open.write('late'))).code).toBe('PROCESS_ENDED');
    });

    test('have their whole log once they have exited', async () => {
      const run = async (command: string) => {
        const process = await sandbox.startProcess(command);
        await process.waitForExit();
        return (await process.getLogs()).stdout;
      };
      for (let round = 0; round < 10; round++) {
        expect(await Promise.all([1, 2, 3, 4].map(() => run('echo hi')))).toEqual(Array(4).fill('hi\n'));
      }
      expect(sha256(await run('seq 1000000'))).toBe(sha256(seq(1_000_000)));
      expect(await sandbox.cleanupCompletedProcesses()).toBeGreaterThan(0);
      expect(await sandbox.listProcesses()).toEqual([]);
    });

    test('call back in order', async () => {
      const calls = [];
      await new Promise((resolve) =>
        sandbox.startProcess('printf out; exit 4', {
          onStart: ({ command }) => calls.push(command),
          onOutput: (...args) => calls.push(args),
          onExit: (code) => resolve(calls.push(code)),
        }),
      );
      expect(calls).toEqual(['printf out; exit 4', ['stdout', 'out'], 4]);
      expect(await new Promise((onExit) => sandbox.startProcess('exit 5', { onExit }))).toBe(5);
    });

    test('are reattached by cursor from a new client, also after their exit', async () => {
      const { id } = await sandbox.startProcess(`seq 2; ${until('/tmp/on')}; seq 3 5; exit 6`);
      let cursor: number;
      for await (const event of parseSSEStream(await sandbox.streamProcessLogs(id))) {
        cursor = event.cursor;
        if (event.data.endsWith('2\n')) break;
      }
      const again = getSandbox(connect({ url: server.url, apiKey: server.apiKey }), sandbox.id);
      const stream = await again.streamProcessLogs(id, { cursor });
      await sandbox.exec('touch /tmp/on');
      const rest = await eventsOf(stream);
      expect(textOf(rest)).toBe('3\n4\n5\n');
      expect(rest.at(-1)).toMatchObject({ type: 'exit', exitCode: 6, processId: id });
      expect(textOf(await eventsOf(again.streamProcessLogs(id)))).toBe(seq(5));
      expect((await again.getProcessLogs(id, { cursor })).stdout).toBe('3\n4\n5\n');
      expect(await eventsOf(again.streamProcessLogs(id, { cursor: rest.at(-1).cursor }))).toEqual([]);
    });

    test('give logs by stream, by tail and with times', async () => {
      const process = await sandbox.startProcess('seq 3; sleep 0.1; echo bad >&2');
      await process.waitForExit();
      const logs = (options) => sandbox.getProcessLogs(process.id, options);
      expect(await logs({ stream: 'stderr' })).toMatchObject({ stdout: '', stderr: 'bad\n' });
      expect((await logs({ stream: 'stdout', tail: 2 })).stdout).toBe('2\n3\n');
      expect((await logs({ stream: 'combined' })).combined).toBe('1\n2\n3\nbad\n');
      expect((await logs({ timestamps: true })).stderr).toMatch(/^\d{4}-\S+Z bad\n$/);
    });

    test('miss nothing that follows an empty tail', async () => {
      const process = await sandbox.startProcess(`echo old; ${until('/tmp/tail')}; seq 3`);
      await process.waitForLog('old');
      const stream = await sandbox.streamProcessLogs(process.id, { tail: 0 });
      await sandbox.exec('touch /tmp/tail');
      await process.waitForExit();
      expect(textOf(await eventsOf(stream))).toBe(seq(3));
    });

    test('die with children that ignore SIGTERM', async () => {
      const process = await sandbox.startProcess(
        "(trap '' TERM; echo $BASHPID; sleep 600) & sleep 600 & echo $!; wait",
      );
      await process.waitForLog(/\d+\n\d+\n/);
      const pids = (await process.getLogs()).stdout.trim().split('\n');
      await process.kill();
      expect(await Promise.all(pids.map((pid) => isAlive(sandbox, pid)))).toEqual([false, false]);
      expect(await process.getStatus()).toBe('killed');
    });

    test('get the signal that was asked for', async () => {
      const process = await sandbox.startProcess(
        "trap 'echo got it; exit 9' USR1; echo ready; while :; do sleep 0.05; done",
      );
      await process.waitForLog('ready');
      expect((await failureOf(process.kill('SIGNOPE'))).message).toContain('SIGNOPE');
      await process.stop('SIGUSR1');
      expect(await process.waitForExit()).toEqual({ exitCode: 9 });
    });

    test('are listed and killed while they keep every core busy', async () => {
      const { id } = await sandbox.startProcess(
        'for _ in $(seq $(nproc)); do while :; do :; done & done; echo busy; wait',
      );
      await (await sandbox.getProcess(id)).waitForLog('busy');
      expect((await sandbox.listProcesses()).find((each) => each.id === id).status).toBe('running');
      expect(await sandbox.killAllProcesses()).toBe(1);
    });

    test('are awaited by a line that comes in pieces, or has no end', async () => {
      const process = await sandbox.startProcess(
        "printf 'listen'; sleep 0.2; printf 'ing on 8080\\r\\n'; printf 'password: ' >&2; sleep 600",
      );
      const { line, match } = await process.waitForLog(/^listening on (\d+)$/g);
      expect([line, match[1]]).toEqual(['listening on 8080', '8080']);
      expect(await process.waitForLog('password:')).toEqual({ line: 'password: ' });

      const error = await failureOf(process.waitForLog('never', 100));
      expect(error).toBeInstanceOf(ProcessReadyTimeoutError);
      expect(error).toMatchObject({ processId: process.id, timeout: 100, condition: '"never"' });
      await expect(process.waitForExit(100)).rejects.toBeInstanceOf(ProcessReadyTimeoutError);
      expect(await process.getStatus()).toBe('running');
      await process.kill();
    });

    test('are awaited by port', async () => {
      const script =
        "require('http').createServer((q, r) => r.writeHead(q.url === '/up' ? 204 : 500).end()).listen(3000)";
      const process = await sandbox.startProcess(['node', '-e', script]);
      await process.waitForPort(3000, { path: '/up', interval: 50 });
      await process.waitForPort(3000, { mode: 'tcp' });
      await expect(process.waitForPort(3000, { timeout: 300 })).rejects.toBeInstanceOf(ProcessReadyTimeoutError);
      await process.kill();
    });

    test('fail a wait by exiting first', async () => {
      const process = await sandbox.startProcess('sleep 0.2; exit 3');
      for (const error of await Promise.all([process.waitForLog('ready'), process.waitForPort(3001)].map(failureOf))) {
        expect(error).toBeInstanceOf(ProcessExitedBeforeReadyError);
        expect(error).toMatchObject({ exitCode: 3, processId: process.id });
      }
    });

    test('that do not exist are named', async () => {
      for (const call of [
        sandbox.killProcess('ghost'),
        sandbox.getProcessLogs('ghost'),
        sandbox.streamProcessLogs('ghost'),
      ].map(failureOf)) {
        expect(await call).toMatchObject({ code: 'PROCESS_NOT_FOUND', message: expect.stringContaining('ghost') });
      }
      const flat = await failureOf(sandbox.startProcess('true', { tty: true, terminalSize: { cols: 0, rows: 24 } }));
      expect(flat).toMatchObject({ code: 'VALIDATION_FAILED', context: { field: 'terminalSize.cols' } });
    });

    test('are followed by a stock EventSource, across a cut, to their end', async () => {
      await using proxy = await startProxy(server);
      const { id } = await sandbox.startProcess(`echo a; ${until('/tmp/cut')}; echo b`);
      const source = new EventSource(`${proxy.url}/v1/sandboxes/${sandbox.id}/process/${id}/events`, {
        fetch: (url, init) => fetch(url, { ...init, headers: { ...init.headers, 'x-api-key': server.apiKey } }),
      });
      const events = [];
      source.onmessage = ({ data }) => {
        if (events.push(JSON.parse(data)) > 1) return;
        proxy.cutAll();
        sandbox.exec('touch /tmp/cut');
      };
      await new Promise((resolve) =>
        source.addEventListener('error', () => source.readyState === source.CLOSED && resolve()),
      );
      expect(events.map(({ type, data }) => data ?? type)).toEqual(['a\n', 'b\n', 'exit']);
    });
  },
  RARE_SWEEPS,
);
