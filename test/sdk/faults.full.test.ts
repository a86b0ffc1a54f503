import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { beforeAll, expect, test } from 'vitest';
import { MiB } from '../../protocol/limits.ts';
import { HEADERS } from '../../protocol/route.ts';
import {
  getSandbox,
  isPlatformTransientError,
  OperationInterruptedError,
  parseSSEStream,
  type Sandbox,
} from '../../sdk/index.ts';
import { describeDoors, RARE_SWEEPS } from '../support/servers.ts';
import { startProxy } from './proxy.ts';
import { eventsOf, failureOf, seq, sha256, textOf, until } from './support.ts';

const EXEC = /^POST .*\/exec$/;
const STREAMS = /exec\/stream|\/events/;

describeDoors(
  'through a faulty network',
  (server) => {
    let direct: Sandbox;
    beforeAll(async () => {
      direct = server.sandbox();
      await direct.start();
    });

    test('a command whose reply is lost runs once', async () => {
      await using proxy = await startProxy(server);
      proxy.fail(EXEC, { loseReply: true }, 2);
      proxy.fail(EXEC, { cutAfter: 10 });
      expect((await proxy.sandbox(direct.id).exec('echo ran >>once; cat once')).stdout).toBe('ran\n');
      const sent = proxy.requests(EXEC).map(({ headers }) => headers);
      expect(new Set(sent.map((headers) => headers[HEADERS.requestId])).size).toBe(1);
      expect(sent.map((headers) => HEADERS.repeatAge in headers)).toEqual([false, true, true, true]);
    });

    test('a command is not run again in a later task', async () => {
      await using proxy = await startProxy(server);
      await using sandbox = server.sandbox();
      await sandbox.start();
      proxy.fail(EXEC, { loseReply: true, meanwhile: () => sandbox.destroy() });
      await expect(proxy.sandbox(sandbox.id).exec('true')).rejects.toBeInstanceOf(OperationInterruptedError);
    });

    test("API Gateway's own refusals are waited out", async () => {
      await using proxy = await startProxy(server);
      proxy.fail(EXEC, { status: 429, body: '{"message":"Too Many Requests"}', headers: { 'retry-after': '1' } });
      proxy.fail(EXEC, { status: 502, body: '<html>Bad Gateway</html>' });
      const began = performance.now();
      expect((await proxy.sandbox(direct.id).exec('echo ok')).stdout).toBe('ok\n');
      expect(performance.now() - began).toBeGreaterThan(1000);
      expect(proxy.requests(EXEC).map(({ headers }) => HEADERS.repeatAge in headers)).toEqual([false, false, true]);
    });

    test('a lasting fault ends in its error', async () => {
      await using proxy = await startProxy(server);
      proxy.fail(EXEC, { status: 503, body: 'Service Unavailable' }, Number.POSITIVE_INFINITY);
      const error = await failureOf(getSandbox(proxy.client({ retryTimeoutMs: 300 }), direct.id).exec('true'));
      expect(error).toMatchObject({ code: 'SERVICE_NOT_RESPONDING', message: expect.stringContaining('HTTP 503') });
      expect(isPlatformTransientError(error)).toBe(true);
    });

    test('a key is not created twice', async () => {
      await using proxy = await startProxy(server);
      proxy.fail(/^POST \/v1\/keys/, { loseReply: true });
      expect((await failureOf(proxy.client().keys.create({ name: 'lost' }))).code).toBe('CONNECTION_FAILED');
      expect((await server.client.keys.list()).keys.filter(({ name }) => name === 'lost')).toHaveLength(1);
    });

    test('a stream that is cut goes on to its exit code', async () => {
      await using proxy = await startProxy(server);
      const events = [];
      for await (const event of parseSSEStream(
        await proxy.sandbox(direct.id).execStream(`echo a; ${until('cut')}; echo b; exit 3`),
      )) {
        events.push(event);
        if (event.data !== 'a\n') continue;
        proxy.cutAll();
        await direct.exec('touch cut');
      }
      expect(textOf(events)).toBe('a\nb\n');
      expect(events.at(-1)).toMatchObject({ type: 'complete', exitCode: 3 });
    });

    test('cuts inside events lose and repeat nothing', async () => {
      await using proxy = await startProxy(server);
      for (const cutAfter of [0, 5, 20, 200, 70_001, 150_003, 400_000]) proxy.fail(STREAMS, { cutAfter });
      const events = await eventsOf(proxy.sandbox(direct.id).execStream('seq 300000'));
      expect(sha256(textOf(events))).toBe(sha256(seq(300_000)));
      expect(proxy.requests(STREAMS).length).toBeGreaterThan(7);
    });

    test('a stream that cannot be resumed fails', async () => {
      await using proxy = await startProxy(server);
      const sandbox = getSandbox(proxy.client({ retryTimeoutMs: 300 }), direct.id);
      const running = sandbox.exec('echo a; sleep 600', { onOutput: () => proxy[Symbol.asyncDispose]() });
      expect(await failureOf(running)).toMatchObject({ code: 'CONNECTION_FAILED', context: { stdout: 'a\n' } });
    });

    test('a log that is deleted in mid-read is an interruption', async () => {
      await using proxy = await startProxy(server);
      const process = await direct.startProcess('seq 100');
      await process.waitForExit();
      proxy.fail(STREAMS, { cutAfter: 20 });
      const stream = await proxy.sandbox(direct.id).streamProcessLogs(process.id);
      await direct.deleteProcess(process.id);
      await expect(eventsOf(stream)).rejects.toBeInstanceOf(OperationInterruptedError);
    });

    test('input whose reply is lost arrives once', async () => {
      await using proxy = await startProxy(server);
      proxy.fail(/\/input$/, { loseReply: true }, 2);
      const stdin = randomBytes(2 * MiB);
      expect((await proxy.sandbox(direct.id).exec('sha256sum', { stdin })).stdout).toContain(sha256(stdin));
    });

    test('a file goes up and down whole', async () => {
      await using proxy = await startProxy(server);
      const sandbox = proxy.sandbox(direct.id);
      const bytes = randomBytes(20 * MiB);
      proxy.fail(/^PUT .*uploads/, { loseReply: true }, 2);
      proxy.fail(/commit$/, { loseReply: true });
      proxy.fail(/^GET .*content/, { cutAfter: 100_001 }, 2);
      await sandbox.writeFile('big', bytes);
      const { content } = await sandbox.readFile('big', { encoding: 'none' });
      expect(sha256(await buffer(content))).toBe(sha256(bytes));
      expect(proxy.requests(/^GET .*content/).length).toBeGreaterThan(1);
    });

    test('a read that a sleep cuts into is an interruption, and wakes nothing', async () => {
      await using proxy = await startProxy(server);
      await using sandbox = server.sandbox();
      await sandbox.writeFile('file', randomBytes(MiB));
      proxy.fail(/^GET .*content/, { cutAfter: 1000 });
      const afterSleep = (url, init) =>
        (url.includes('offset=') ? sandbox.sleep() : Promise.resolve()).then(() => fetch(url, init));
      const reading = getSandbox(proxy.client({ fetch: afterSleep }), sandbox.id).readFile('file');
      await expect(reading).rejects.toBeInstanceOf(OperationInterruptedError);
      expect((await sandbox.info()).state).toBe('sleeping');
    });

    test.each([
      ['replaced', 'cp changing other && mv other changing'],
      ['cut short', 'truncate -s 10 changing'],
    ])('a file that is %s in mid-read is never pieced together', async (_, change) => {
      await using proxy = await startProxy(server);
      await direct.writeFile('changing', randomBytes(MiB));
      proxy.fail(/^GET .*content/, { cutAfter: 1000 });
      const { content } = await proxy.sandbox(direct.id).readFile('changing', { encoding: 'none' });
      await direct.exec(change);
      expect((await failureOf(buffer(content))).code).toBe('RESOURCE_BUSY');
    });
  },
  RARE_SWEEPS,
);
