import { beforeAll, expect, test, vi } from 'vitest';
import { callKey } from '../../../../control/ai/tools/calls.ts';
import { SHIPPED_TOOLS } from '../../../../protocol/tools.ts';
import { connect, getSandbox } from '../../../../sdk/index.ts';
import { describeDoors } from '../../../support/servers.ts';
import { activityOf, addTool, FILES, PAGE, refused, request } from './support.ts';

describeDoors('tool calls', (server) => {
  let sandbox;
  let user;
  const sh = async (command: string) => (await sandbox.exec(command)).stdout;
  beforeAll(async () => {
    sandbox = server.sandbox();
    user = connect({ url: server.url, apiKey: (await server.client.keys.create()).key });
    await sandbox.start();
  });

  test('a risky tool asks first, and a denial changes nothing', async () => {
    const tool = await addTool(server, 'echo ran >>confirmed', { policy: { risk: 'high' } });
    await expect(sandbox.runTool(tool)).rejects.toMatchObject({ code: 'CONFIRMATION_REQUIRED' });
    const confirm = vi.fn().mockReturnValueOnce(false).mockReturnValueOnce(true);
    await expect(sandbox.runTool(tool, {}, { confirm })).rejects.toMatchObject(refused('denied'));
    await sandbox.runTool(tool, {}, { confirm });
    expect(confirm).toHaveBeenCalledWith({ tool, purpose: 'Does a thing.', risk: 'high' });
    expect(await sh('cat confirmed')).toBe('ran\n');
    expect(await activityOf(server, tool)).toMatchObject([{ outcome: 'refused' }, { details: { confirmed: true } }]);
  });

  test('a request id runs once and is logged once, though its caller leaves', async () => {
    const source = 'echo ran >>once; until [ -e go ]; do sleep 0.05; done; echo finished';
    const tool = await addTool(server, source);
    const send = (body = {}, wait = '0') =>
      request(server, 'POST', `/v1/sandboxes/${sandbox.id}/tools/${tool}`, body, {
        'sandgate-request-id': 'the-call',
        'sandgate-wait': wait,
      });
    expect((await Promise.all([send(), send(), send()])).map(({ status }) => status)).toEqual([202, 202, 202]);
    expect((await send({ arguments: { other: 1 } })).status).toBe(400);
    await sh('touch go');
    await vi.waitUntil(async () => (await activityOf(server, tool)).length > 0, { timeout: 60_000, interval: 100 });
    expect(await (await send()).json()).toMatchObject({ output: 'finished\n' });

    await sandbox.sleep();
    await sandbox.start();
    expect(await (await send()).json()).toMatchObject({ code: 'OPERATION_INTERRUPTED' });
    expect(await sh('cat once')).toBe('ran\n');
    expect(await activityOf(server, tool)).toMatchObject([{ outcome: 'ok' }]);
  });

  test('a call whose sandbox goes to sleep fails by name, and is logged', async () => {
    const tool = await addTool(server, 'touch /tmp/begun; sleep 773');
    const failure = sandbox.runTool(tool).catch((error) => error);
    await sh('until [ -e /tmp/begun ]; do sleep 0.05; done');
    await sandbox.sleep();
    expect(await failure).toMatchObject({ code: 'OPERATION_INTERRUPTED' });
    expect(await activityOf(server, tool)).toMatchObject([{ outcome: 'failed' }]);
  });

  // A door decides how a call is waited for. What follows lies behind both.
  if (server.door === 'serverless') return;

  test('a handler in each language gets its arguments as data, as the user, whatever its line ends', async () => {
    const text = `$(touch pwned) '"\n\\ é 😀`;
    const sources = {
      shell: '\uFEFFif true; then\r\n  printf "%s %s" "$(id -u)" "$ARG_text"\r\nfi\r\n',
      python: 'import json, os, sys\r\nprint(os.getuid(), json.load(sys.stdin)["text"], end="")',
      javascript: `import { json } from 'node:stream/consumers';
        process.stdout.write(process.getuid() + ' ' + (await json(process.stdin)).text);`,
    };
    for (const [language, source] of Object.entries(sources)) {
      const tool = await addTool(server, source, { language, page: `\uFEFF${PAGE.replaceAll('\n', '\r\n')}` });
      expect((await sandbox.runTool(tool, { text })).output).toBe(`1000 ${text}`);
      expect(await user.tools.get(tool)).toMatchObject({ purpose: 'Does a thing.', triggers: ['do the thing'] });
      expect(await user.tools.get(tool)).not.toHaveProperty('source');
    }
    expect(await sh('ls pwned')).toBe('');
  });

  test('the policy refuses by name, starts no sandbox, and each refusal is logged', async () => {
    const schema = { type: 'object', properties: { n: { type: 'integer', default: 7 } }, additionalProperties: false };
    const tool = await addTool(server, 'echo $ARG_n', { schema, policy: { enabled: false } });
    const unused = getSandbox(user, 'never-started');
    await expect(unused.runTool(tool)).rejects.toMatchObject(refused('disabled'));
    await expect(user.tools.setPolicy(tool, { enabled: true })).rejects.toMatchObject({ code: 'FORBIDDEN' });
    await server.client.tools.setPolicy(tool, { enabled: true, roles: ['admin'], callsPerHour: 2 });
    await expect(unused.runTool(tool)).rejects.toMatchObject(refused('role'));
    await expect(unused.info()).rejects.toMatchObject({ code: 'SANDBOX_NOT_FOUND' });
    await expect(sandbox.runTool(tool, { n: 'x' })).rejects.toThrow('n must be integer');
    await expect(sandbox.runTool(tool, { m: 1 })).rejects.toThrow('m is not known');
    await expect(sandbox.runTool('absent')).rejects.toMatchObject({ code: 'TOOL_NOT_FOUND' });

    const hour = () => Math.floor(Date.now() / 3_600_000);
    const began = hour();
    const results = await Promise.allSettled([1, 2, 3, 4].map(() => sandbox.runTool(tool)));
    const outputs = results.map((result) => result.value?.output ?? result.reason.context.reason).sort();
    // The count starts again with each hour.
    if (hour() === began) expect(outputs).toEqual(['7\n', '7\n', 'rate', 'rate']);
    const log = await activityOf(server, tool);
    expect(log).toHaveLength(8);
    expect(log.filter(({ outcome }) => outcome === 'ok')).toHaveLength(outputs.filter((each) => each === '7\n').length);
    expect(log[0]).toMatchObject({ action: 'tool.run', outcome: 'refused', sandboxId: 'never-started' });
  });

  test('paths and formats are checked after links are resolved', async () => {
    await sh(`mkdir -p open/private vault; echo a >open/a.txt; echo b >open/private/b.txt; echo c >vault/c.txt
      cd open; head -c 101 /dev/zero >big.txt; echo d >d.key; mkfifo pipe.txt; ln -s ../vault away; ln -s d.key d.txt
      ln -s private/b.txt b.txt; ln -s private/new.txt dangling.txt; ln -s loop.txt loop.txt; mkdir ../open2`);
    const policy = {
      allowedPaths: ['/workspace/open/'],
      restrictedPaths: ['/workspace/open/private'],
      formats: ['txt'],
      maxFileBytes: 100,
    };
    const tool = await addTool(server, 'cp "$ARG_from" "$ARG_to"; echo "$ARG_to"', { ...FILES, policy });
    const copy = (from: string, to = 'open/new/out.txt') => sandbox.runTool(tool, { from, to });

    for (const from of ['vault/c.txt', 'open/../vault/c.txt', 'open/away/c.txt', 'open/b.txt'])
      await expect(copy(from), from).rejects.toMatchObject(refused('path'));
    for (const to of ['open/dangling.txt', 'open/away/../x.txt', 'open/none/../away/x.txt', 'open2/x.txt'])
      await expect(copy('open/a.txt', to), to).rejects.toMatchObject(refused('path'));
    await expect(copy('open/d.txt')).rejects.toMatchObject(refused('format'));
    await expect(copy('open/big.txt')).rejects.toMatchObject(refused('size'));
    await expect(copy('open/pipe.txt')).rejects.toThrow('it is a FIFO');
    await expect(copy('open/loop.txt')).rejects.toMatchObject({ code: 'TOO_MANY_LINKS' });
    await expect(copy('open/none.txt')).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' });

    const path = '/workspace/open/new/out.txt';
    expect(await copy('open/a.txt')).toMatchObject({
      output: `${path}\n`,
      files: [{ path, bytes: 2, change: 'created' }],
    });
    const log = await activityOf(server, tool);
    expect(log.filter(({ action }) => action === 'file.write')).toMatchObject([{ target: path }]);
    expect(log.filter(({ outcome }) => outcome === 'refused')).toHaveLength(10);
  });

  test('a call that fails, runs long or makes too much leaves the old file and no process', async () => {
    await sh('echo old >kept');
    const run = async (source: string, more = {}) =>
      sandbox.runTool(await addTool(server, `echo new >"$ARG_to"; ${source}`, { ...FILES, ...more }), { to: 'kept' });
    await expect(run('echo broken >&2; exit 3')).rejects.toMatchObject({
      code: 'TOOL_FAILED',
      message: expect.stringContaining('broken'),
      context: { exitCode: 3 },
    });
    await expect(run('setsid sleep 771 & wait', { timeoutMs: 300 })).rejects.toThrow('within its 300 ms');
    await expect(run('yes')).rejects.toThrow('more than the limit of 512 KiB');
    await expect(run('true', { policy: { maxFileBytes: 3 } })).rejects.toMatchObject(refused('size'));
    expect(await sh('cat kept; pgrep -x sleep; ls -A | grep sandgate; ls /run/sandgate | grep ^tool-')).toBe('old\n');
  });

  test('the sweep logs a call whose task was lost while nobody waited', async () => {
    const tool = await addTool(server, 'sleep 774');
    const doomed = server.sandbox();
    await doomed.start();
    const headers = { 'sandgate-request-id': 'lost', 'sandgate-wait': '0' };
    expect((await request(server, 'POST', `/v1/sandboxes/${doomed.id}/tools/${tool}`, {}, headers)).status).toBe(202);
    const { cluster, createPlatform } = server.deployment;
    await cluster.lose(cluster.find((await doomed.info()).taskId));

    const { table } = createPlatform('observer');
    const key = callKey({ tenant: 'default', id: doomed.id }, 'lost');
    await table.update(await table.get(key), () => ({ dueAt: Date.now() }));
    await vi.waitUntil(async () => !(await table.get(key)), { timeout: 60_000, interval: 100 });
    expect(await activityOf(server, tool)).toMatchObject([{ outcome: 'failed', sandboxId: doomed.id }]);
  });

  test('a secret reaches only the handler that names it, and is in no reply or record', async () => {
    const value = 'correct-horse-battery';
    const source = 'echo "$(printf %s "$TOOL_PASS" | wc -c) $TOOL_PASS"; echo "bad $TOOL_PASS" >&2; exit $ARG_code';
    const [named, other] = [await addTool(server, source, { secrets: ['TOOL_PASS'] }), await addTool(server, source)];
    await expect(sandbox.runTool(named)).rejects.toThrow('needs the secret TOOL_PASS');
    await server.client.secrets.set('TOOL_PASS', value);

    const recording = server.deployment.aws.record();
    expect((await sandbox.runTool(named, { note: value })).output).toBe(`${value.length} ***\n`);
    await expect(sandbox.runTool(named, { code: 1 })).rejects.toThrow('bad ***');
    expect((await sandbox.runTool(other)).output).toBe('0 \n');
    expect(await sh('env')).not.toContain(value);
    const sent = JSON.stringify(recording.stop().map(({ input }) => input));
    expect(sent).toContain('note=[redacted]');
    expect(sent).not.toContain(value);
  });

  test('a broken definition is named', async () => {
    const faults = [
      [{ schema: { type: 'array' } }, '"type": "object"'],
      [{ schema: { type: 'object', propertys: {} } }, 'unknown keyword: "propertys"'],
      [{ schema: { type: 'object', properties: { a: { type: 'text' } } } }, 'properties/a/type'],
      [{ schema: { type: 'object', $ref: 'elsewhere.json' } }, "can't resolve reference"],
      [{ schema: { type: 'object', properties: { a: { pattern: '(?=a)' } } } }, 'look-around'],
      [{ files: { paht: 'read' } }, 'files names "paht"'],
      [{ page: '# Title' }, '## Purpose'],
      [{ page: '## Purpose\nIt works.' }, '## Triggers'],
      [{ language: 'ruby' }, 'handler.language'],
      [{ policy: { restrictedPaths: ['**/.env'] } }, 'wildcards'],
    ];
    for (const [more, message] of faults) await expect(addTool(server, 'true', more)).rejects.toThrow(message);
    await expect(server.client.tools.delete('read_file')).rejects.toThrow('shipped');
  });

  test('a tool keeps its policy when it is replaced, and belongs to its tenant', async () => {
    const tool = await addTool(server, 'true', { policy: { enabled: false } });
    const handler = { language: 'python', source: 'pass' };
    const replaced = await server.client.tools.register(tool, { schema: { type: 'object' }, page: PAGE, handler });
    expect(replaced).toMatchObject({ language: 'python', policy: { enabled: false } });
    const stranger = connect({ url: server.url, apiKey: (await server.client.keys.create({ tenant: 'acme' })).key });
    expect((await stranger.tools.list()).map(({ shipped }) => shipped)).toEqual(SHIPPED_TOOLS.map(() => true));
    await server.client.tools.delete(tool);
    const deleteAgain = (headers = {}) => request(server, 'DELETE', `/v1/tools/${tool}`, undefined, headers);
    expect((await deleteAgain({ 'sandgate-repeat-age': '50' })).status).toBe(200);
    expect((await deleteAgain()).status).toBe(404);
    await expect(server.client.tools.setPolicy(tool, {})).rejects.toMatchObject({ code: 'TOOL_NOT_FOUND' });
  });

  test('no pattern or schema hangs the server', async () => {
    const properties = { a: { type: 'string', pattern: '^(a+)+$' } };
    const patterned = await addTool(server, 'true', { schema: { type: 'object', properties } });
    await expect(sandbox.runTool(patterned, { a: `${'a'.repeat(200)}!` })).rejects.toThrow('a must match pattern');

    const twice = (level: number) => ({ allOf: [0, 1].map(() => ({ $ref: `#/$defs/d${level + 1}` })) });
    const $defs = Object.fromEntries(
      Array.from({ length: 41 }, (_, n) => [`d${n}`, n < 40 ? twice(n) : { minProperties: 0 }]),
    );
    const doubling = await addTool(server, 'true', { schema: { type: 'object', $ref: '#/$defs/d0', $defs } });
    await expect(sandbox.runTool(doubling)).rejects.toThrow('takes too long');
    await sandbox.runTool(patterned, { a: 'aa' });
  });
});
