import { createHash, randomBytes } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { KiB, MiB } from '../../../protocol/limits.ts';
import { HEADERS } from '../../../protocol/route.ts';
import { DAEMON_HEADERS } from '../../../protocol/task.ts';
import { startDaemon, useDaemon } from './support.ts';

const objects = new Map([['/in', randomBytes(3 * MiB)]]);
const storage = createServer(async (request, response) => {
  if (request.method === 'PUT') objects.set(request.url, await buffer(request));
  response
    .writeHead(objects.has(request.url) ? 200 : 404)
    .end(request.method === 'GET' ? objects.get(request.url) : '');
});
const daemon = useDaemon({ storage });

const write = (path, body, query = {}) => daemon.call('writeFile', { query: { path, ...query }, body });
const read = (path, query = {}) => daemon.call('readFile', { query: { path, ...query } });
const list = (path, query = {}) => daemon.call('listFiles', { query: { path, ...query } });
const move = (path, newPath) => daemon.call('moveFile', { body: { path, newPath } });
const remove = (path, query = {}) => daemon.call('deleteFile', { query: { path, ...query } });
const hash = (bytes) => createHash('sha256').update(bytes).digest('hex');
const onDisk = (folder) => readdirSync(join(daemon.folder('workspace'), folder));

test.each([0, 1, 200 * KiB, 256 * KiB + 1, 7 * MiB])('%i bytes come back as they went', async (size) => {
  const bytes = randomBytes(size);
  expect(await write('deep/er/x.txt', bytes)).toMatchObject({ path: '/workspace/deep/er/x.txt', bytesWritten: size });
  expect(hash(await read('deep/er/x.txt'))).toBe(hash(bytes));
  expect(await read('deep/er/x.txt', { offset: 1, length: 5 })).toEqual(bytes.subarray(1, 6));
  expect(await read('deep/er/x.txt', { offset: size + 9 })).toHaveLength(0);
});

test.each(['résumé 雪🙂.txt', 'a+b #1?%20.txt', '-n', "it's", 'two\nlines', 'x'.repeat(255)])(
  'the name %j stays as it is',
  async (name) => {
    await write(`names/${name}`, 'text');
    expect((await list('names')).files).toMatchObject([{ name, size: 4, mode: 'rw-r--r--', type: 'file' }]);
    await move(`names/${name}`, `/tmp/${name}`);
    expect(`${await read(`/tmp/${name}`)}`).toBe('text');
    await remove(`/tmp/${name}`);
    expect((await daemon.call('statFile', { query: { path: `/tmp/${name}` } })).exists).toBe(false);
  },
);

test('a write goes through links and keeps the mode', async () => {
  await daemon.run(
    'mkdir -p l/a/b; cd l; echo old >a/real; chmod 750 a/real; ln -s ../real a/b/up; ln -s a/b in; ln -s new/file dangling; ln -s loop loop',
  );
  await write('l/in/up', 'new');
  await write('l/dangling', 'made', { mode: 0o600 });
  expect(await daemon.run('cd l; cat a/real new/file; stat -c " %a %u" a/real new/file')).toBe(
    `newmade 750 1000\n 600 1000\n`,
  );
  await expect(write('l/loop', 'x')).rejects.toMatchObject({ code: 'TOO_MANY_LINKS' });
});

test('a cut write leaves the old file and nothing else', async () => {
  await write('cut/file', 'old');
  const controller = new AbortController();
  const body = new ReadableStream({ start: (stream) => stream.enqueue(randomBytes(2 * MiB)) });
  const cut = daemon
    .call('writeFile', { query: { path: 'cut/file' }, body, signal: controller.signal })
    .catch(() => {});
  await expect.poll(() => onDisk('cut'), { timeout: 60_000 }).toHaveLength(2);
  expect((await list('cut', { includeHidden: true })).files).toHaveLength(1);
  controller.abort();
  await cut;
  await expect.poll(() => onDisk('cut'), { timeout: 60_000 }).toEqual(['file']);
  expect(`${await read('cut/file')}`).toBe('old');
});

test('a full disk is named, and loses nothing', async () => {
  const { call, run, stop } = await startDaemon({ smallDisks: { '/workspace/small': '1m' } });
  onTestFinished(stop);
  await run('printf old >small/file; head -c 2M /dev/zero >big');
  const noSpace = { code: 'NO_SPACE', context: { path: '/workspace/small/file' } };
  await expect(call('writeFile', { query: { path: 'small/file' }, body: randomBytes(8 * MiB) })).rejects.toMatchObject(
    noSpace,
  );
  await expect(call('moveFile', { body: { path: 'big', newPath: 'small/file' } })).rejects.toMatchObject(noSpace);
  expect(await run('ls -A small; cat small/file; wc -c <big')).toBe(`file\nold${2 * MiB}\n`);
});

test('an upload takes parts in any order, and shows only when it is whole', async () => {
  const params = { uploadId: 'parts' };
  const part = (offset, body) => daemon.call('uploadPart', { params, query: { path: 'up/file', offset }, body });
  const commit = (size) => daemon.call('commitUpload', { params, body: { size } });
  await part(3, 'def');
  await expect(commit(6)).rejects.toThrow('lacks the bytes from 0 to 3');
  await Promise.all([part(0, 'abc'), part(0, 'abc')]);
  await expect(commit(7)).rejects.toThrow('has 6 bytes, not 7');
  expect((await list('up', { includeHidden: true })).files).toEqual([]);
  await commit(6);
  await part(0, 'abc');
  params.uploadId = 'dropped';
  await part(0, 'x');
  await daemon.call('abortUpload', { params });
  await expect(part(1, 'y')).rejects.toThrow('discarded');
  expect([onDisk('up'), `${await read('up/file')}`]).toEqual([['file'], 'abcdef']);
});

test('large content travels by links to object storage', async () => {
  const from = (key) => ({
    query: { path: 'linked', transfer: 't' },
    headers: { [DAEMON_HEADERS.bodyUrl]: `http://storage.test/${key}` },
  });
  await daemon.call('writeFile', from('in'));
  await expect(daemon.call('writeFile', from('missing'))).rejects.toMatchObject({ code: 'TRANSFER_FAILED' });

  const headers = { [DAEMON_HEADERS.replyUrl]: 'http://storage.test/out' };
  const reply = await daemon.request('readFile', { query: { path: 'linked' }, headers });
  expect([reply.status, reply.headers.get(HEADERS.fileSize)]).toEqual([303, `${3 * MiB}`]);
  expect(hash(objects.get('/out'))).toBe(hash(objects.get('/in')));
  await daemon.run('truncate -s 1G sparse');
  await expect(daemon.call('readFile', { query: { path: 'sparse' }, headers })).rejects.toMatchObject({
    code: 'FILE_TOO_LARGE',
  });
});

test('a read notices that the file was replaced', async () => {
  await write('versioned', 'one');
  const version = (await daemon.request('readFile', { query: { path: 'versioned' } })).headers.get(HEADERS.fileVersion);
  expect(`${await read('versioned', { version })}`).toBe('one');
  await write('versioned', 'two');
  await expect(read('versioned', { version })).rejects.toMatchObject({ code: 'RESOURCE_BUSY' });
});

test('special files are read whole, or refused at once', async () => {
  expect(`${await read('/proc/meminfo')}`).toMatch(/^MemTotal.*\n$/s);
  await daemon.run('mkfifo fifo');
  for (const path of ['fifo', '/dev/zero']) {
    await expect(read(path)).rejects.toThrow('not a regular file');
    await expect(write(path, 'x')).rejects.toThrow('not a regular file');
  }
  await expect(write('/proc/no/such/folder', 'x')).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' });
});

test('each failure has its code and its path', async () => {
  await daemon.run('mkdir -p e/full/x e/empty; touch e/file e/locked; chmod 444 e/locked');
  const mkdir = (path, recursive?) => daemon.call('makeDirectory', { body: { path, recursive } });
  const failures = [
    [() => read('e/none'), 'FILE_NOT_FOUND', 'e/none', 'read'],
    [() => read('e'), 'IS_DIRECTORY', 'e', 'read'],
    [() => write('e/new/', 'x'), 'IS_DIRECTORY', 'e/new', 'write'],
    [() => write('e/file/x', 'x'), 'NOT_DIRECTORY', 'e/file/x', 'write'],
    [() => write('e/locked', 'x'), 'PERMISSION_DENIED', 'e/locked', 'write'],
    [() => write('x'.repeat(256), 'x'), 'NAME_TOO_LONG', 'x'.repeat(256), 'write'],
    [() => list('e/file'), 'NOT_DIRECTORY', 'e/file', 'list'],
    [() => mkdir('e'), 'FILE_EXISTS', 'e', 'create'],
    [() => mkdir('e/file', true), 'FILE_EXISTS', 'e/file', 'create'],
    [() => remove('e/empty'), 'IS_DIRECTORY', 'e/empty', 'delete'],
    [() => move('e/none', 'e/x'), 'FILE_NOT_FOUND', 'e/none', 'move'],
    [() => move('e/empty', 'e/full'), 'DIRECTORY_NOT_EMPTY', 'e/full', 'move'],
  ];
  for (const [attempt, code, path, operation] of failures) {
    await expect(attempt()).rejects.toMatchObject({ code, context: { path: `/workspace/${path}`, operation } });
  }
  await remove('e', { recursive: true });
  await remove('e', { force: true });
  expect(onDisk('.')).not.toContain('e');
});

test('a folder moves across file systems with its links and modes', async () => {
  await daemon.run('mkdir -p m/sub; echo x >m/sub/run; chmod 700 m/sub/run; ln -s sub/run m/link');
  await move('m', '/tmp/m');
  expect(await daemon.run('[ ! -e m ] && cd /tmp/m && readlink link && stat -c %a sub/run')).toBe('sub/run\n700\n');
});

test('pages list each lasting entry once, while others come and go', async () => {
  await daemon.run(
    String.raw`mkdir -p p/{a,a.b,a/c,.hidden}; cd p; touch a/c/{1..2500} a.b/x $'\xff' .hidden/y; ln -s .. up`,
  );
  const seen = [];
  let cursor: string | undefined;
  do {
    const page = await list('p', { recursive: true, limit: 500, cursor });
    seen.push(...page.files.map((file) => file.relativePath));
    cursor = page.nextCursor;
    if (cursor) await move(`p/${seen.at(-1)}`, `p/a/c/0-${seen.length}`);
  } while (cursor);
  const numbered = Array.from({ length: 2500 }, (_, index) => `a/c/${index + 1}`).sort();
  expect(seen).toEqual(['a', 'a/c', ...numbered, 'a.b', 'a.b/x', 'up', '\ufffd']);
});
