import { createHash } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { type CodeEvent, parseSSEStream, type Sandbox } from '../../../../sdk/index.ts';
import { RARE_SWEEPS, useServer } from '../../../support/servers.ts';

describe('the interpreter', () => {
  const server = useServer(RARE_SWEEPS, 'serverless');
  let sandbox: Sandbox;
  beforeAll(() => {
    sandbox = server.sandbox();
  });
  const value = async (code: string, options = {}) => (await sandbox.runCode(code, options)).results[0]?.text;

  test('sums an uploaded CSV, and plots it', async () => {
    await sandbox.writeFile('sales.csv', 'region,amount\nnorth,10\nsouth,20\nnorth,5\nOrléans,7\n');
    const { results, logs, error, executionCount } = await sandbox.runCode(`import pandas as pd
totals = pd.read_csv('sales.csv').groupby('region').amount.sum()
print(totals.sum())
totals.plot.bar(title='Sales')
totals`);
    expect({ logs, error, executionCount }).toEqual({ logs: { stdout: ['42\n'], stderr: [] }, executionCount: 1 });
    const [table, figure] = results;
    expect(table.data).toMatchObject({ index: ['Orléans', 'north', 'south'], rows: [[7], [15], [20]] });
    expect(figure.formats()).toEqual(['text', 'png', 'chart']);
    expect(figure.chart).toMatchObject({ type: 'bar', title: 'Sales', xLabel: 'region' });
    expect(figure.chart.series[0].points.flat()).toEqual(['Orléans', 7, 'north', 15, 'south', 20]);
    expect(Buffer.from(figure.png, 'base64').toString('latin1', 1, 4)).toBe('PNG');
  });

  test('a timeout interrupts the cell, and the state stays', async () => {
    await sandbox.runCode('x = 5');
    const { error, logs } = await sandbox.runCode('print("in")\nwhile True: pass', { timeout: 4000 });
    expect({ error, logs }).toMatchObject({ error: { name: 'TimeoutError' }, logs: { stdout: ['in\n'] } });
    expect(await value('x')).toBe('5');
  });

  test('an abort interrupts the cell', async () => {
    const abort = new AbortController();
    const options = { signal: abort.signal, onStdout: () => abort.abort(new Error('enough')) };
    await expect(sandbox.runCode('import time; y = 1; print(1); time.sleep(600)', options)).rejects.toThrow('enough');
    expect(await value('y')).toBe('1');
  });

  test('events stream as they happen, cells keep their order, and contexts run side by side', async () => {
    const wait = 'import os, time\nprint("waiting")\nwhile not os.path.exists("go"): time.sleep(0.02)\nz = 7\n1 / 0';
    const events: CodeEvent[] = [];
    let queued: Promise<unknown>;
    for await (const event of parseSSEStream<CodeEvent>(await sandbox.runCodeStream(wait))) {
      if (events.push(event) > 1) continue;
      queued = value('z');
      await sandbox.runCode('require("fs").writeFileSync("go", "")', { language: 'js' });
    }
    expect(events[0]).toEqual({
      type: 'stdout',
      text: expect.stringMatching(/^waiting/),
      timestamp: expect.any(Number),
    });
    expect(events.slice(-2)).toMatchObject([
      { type: 'error', ename: 'ZeroDivisionError', evalue: 'division by zero', lineNumber: 5 },
      { type: 'execution_complete', execution_count: expect.any(Number) },
    ]);
    expect(await queued).toBe('7');
  });

  test('a result larger than one reply arrives whole', async () => {
    const code = `const bytes = crypto.randomBytes(5e6); display.png(bytes)
      crypto.createHash('sha256').update(bytes).digest('hex')`;
    const { results } = await sandbox.runCode(`import crypto from 'crypto'; ${code}`, { language: 'javascript' });
    expect(createHash('sha256').update(results[0].png, 'base64').digest('hex')).toBe(results[1].text);
  });

  test('a cell with a known id is not run again', async () => {
    const body = JSON.stringify({ id: 'once', code: 'x += 1; x' });
    const send = () =>
      fetch(`${server.url}/v1/sandboxes/${sandbox.id}/cells`, {
        method: 'POST',
        headers: { 'x-api-key': server.apiKey },
        body,
      });
    await sandbox.runCode('x = 0');
    for (const reply of [await send(), await send()]) expect((await reply.json()).events[0].text).toBe('1');
  });

  test('variables apply in the order sandbox, session, context, call', async () => {
    const session = await sandbox.createSession({ cwd: '/tmp', env: { B: 'session', C: 'session' } });
    const context = await session.createCodeContext({ language: 'node', envVars: { C: 'context', D: 'context' } });
    expect(context).toMatchObject({ language: 'javascript', cwd: '/tmp', createdAt: expect.any(Date) });
    await sandbox.setEnvVars({ A: 'sandbox' });
    const code = '[..."ABCD"].map((name) => process.env[name]).join()';
    expect(await value(code, { context, envVars: { A: undefined, D: `'$\n` } })).toBe(`,session,context,'$\n`);
    expect((await session.runCode(code, { language: 'js' })).results[0].text).toBe('sandbox,session,context,context');
    expect(await value('import os; os.environ["A"], os.environ["E"]', { envVars: { E: 'e' } })).toBe(
      "('sandbox', 'e')",
    );
    expect(await value('"E" in os.environ')).toBe('False');

    const endless = await sandbox.runCodeStream('new Promise(() => {})', { context });
    await sandbox.deleteCodeContext(context.id);
    expect(await new Response(endless).text()).toContain('CONTEXT_NOT_FOUND');
    expect((await sandbox.listCodeContexts()).map(({ id }) => id)).not.toContain(context.id);
    await expect(value('1', { context })).rejects.toThrow('was deleted');
  });

  test('bad input is refused by name', async () => {
    await expect(value('1', { language: 'ruby' })).rejects.toThrow('must be one of: python, javascript, typescript');
    await expect(value('1', { context: 'nope' })).rejects.toMatchObject({ name: 'ContextNotFoundError' });
    await expect(value(' '.repeat(2 ** 20 + 1))).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
    await expect(sandbox.createCodeContext({ cwd: 'nope' })).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' });
    await expect(sandbox.createCodeContext({ timeout: 1 })).rejects.toMatchObject({ code: 'INTERPRETER_NOT_READY' });
  });

  test('after a sleep an old context says why it is gone, and the default one starts again', async () => {
    const [context] = await sandbox.listCodeContexts();
    await sandbox.sleep();
    await expect(value('1', { context })).rejects.toMatchObject({
      code: 'CONTEXT_NOT_FOUND',
      message: expect.stringContaining('slept'),
    });
    expect(await value('1 + 1', { language: 'javascript' })).toBe('2');
  });
});
