import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { beforeAll, expect, test } from 'vitest';
import { KiB, LIMITS, MiB } from '../../protocol/limits.ts';
import { collectFile, type Sandbox } from '../../sdk/index.ts';
import { describeDoors, RARE_SWEEPS } from '../support/servers.ts';
import { ALL_BYTES, failureOf, sha256 } from './support.ts';

describeDoors(
  'files',
  (server) => {
    let sandbox: Sandbox;
    beforeAll(() => {
      sandbox = server.sandbox();
    });

    const bytesOf = async (path: string) => buffer((await sandbox.readFile(path, { encoding: 'none' })).content);

    test.each([0, 200 * KiB, LIMITS.inlineFileBytes, LIMITS.inlineFileBytes + 1, 7 * MiB, 16 * MiB])(
      'of %i bytes come back the same',
      async (size) => {
        const bytes = randomBytes(size);
        const heard = [];
        const content = size >= 16 * MiB ? new Blob([bytes]).stream() : bytes;
        const written = await sandbox.writeFile('/tmp/blob', content, {
          onProgress: (progress) => heard.push(progress.bytes),
        });
        expect(written).toMatchObject({ success: true, path: '/tmp/blob', bytesWritten: size });
        expect(heard.at(-1)).toBe(size);
        expect(sha256(await bytesOf('/tmp/blob'))).toBe(sha256(bytes));
      },
    );

    test('take every kind of content', async () => {
      const bytes = new TextEncoder().encode('雪\n');
      const kinds = [
        '雪\n',
        bytes,
        bytes.buffer,
        new DataView(bytes.buffer),
        new Blob([bytes]),
        Readable.from(['雪', Buffer.from('\n')]),
      ];
      for (const [index, content] of kinds.entries()) {
        await sandbox.writeFile(`kinds/${index}`, content);
        expect((await sandbox.readFile(`/workspace/kinds/${index}`)).content).toBe('雪\n');
      }
    });

    test('are told as text or binary by content, whatever their name', async () => {
      await sandbox.writeFile('x.txt', ALL_BYTES.toString('base64'), { encoding: 'base64' });
      await sandbox.writeFile('y.png', '\uFEFFplain\r\n');
      expect(await sandbox.readFile('x.txt')).toMatchObject({
        content: ALL_BYTES.toString('base64'),
        encoding: 'base64',
        isBinary: true,
        size: 256,
      });
      expect(await sandbox.readFile('y.png')).toMatchObject({
        content: '\uFEFFplain\r\n',
        encoding: 'utf-8',
        isBinary: false,
      });
      expect((await sandbox.readFile('y.png', { encoding: 'base64' })).content).toBe('77u/cGxhaW4NCg==');
      await expect(sandbox.readFile('x.txt', { encoding: 'utf-8' })).rejects.toThrow('x.txt is not valid UTF-8');
    });

    test('stream as events, with no character cut', async () => {
      const text = `\uFEFF${'雪🙂'.repeat(500_000)}`;
      await sandbox.writeFile('long.json', text);
      const { content, metadata } = await collectFile(await sandbox.readFileStream('long.json'));
      expect(sha256(content)).toBe(sha256(text));
      expect(metadata).toEqual({ mimeType: 'application/json', size: 3_500_003, isBinary: false, encoding: 'utf-8' });

      await sandbox.writeFile('bytes', ALL_BYTES);
      expect(Buffer.from((await collectFile(await sandbox.readFileStream('bytes'))).content)).toEqual(ALL_BYTES);
      await sandbox.exec("cat long.json long.json >late; printf '\\xff' >>late");
      await expect(collectFile(await sandbox.readFileStream('late'))).rejects.toThrow('not valid UTF-8');
    });

    test.each(['résumé 雪🙂.txt', 'a+b #1?%20.txt', '-n', "it's", 'a,b&c=d', 'new\nline'])(
      'keep the name %j',
      async (name) => {
        await sandbox.writeFile(`names/${name}`, name);
        expect((await sandbox.listFiles('names')).files).toMatchObject([
          { name, absolutePath: `/workspace/names/${name}`, type: 'file' },
        ]);
        await sandbox.moveFile(`names/${name}`, `names/${name}${name}`);
        expect((await sandbox.readFile(`names/${name}${name}`)).content).toBe(name);
        await sandbox.deleteFile(`names/${name}${name}`);
        expect(await sandbox.readdir('names')).toEqual([]);
      },
    );

    test('are listed past one page, and removed as a tree', async () => {
      expect(await sandbox.mkdir('tree/a/b', { recursive: true })).toMatchObject({ success: true, recursive: true });
      await sandbox.exec('touch .hidden a/b/{1..1500}', { cwd: 'tree' });
      expect((await sandbox.listFiles('tree', { recursive: true })).count).toBe(1502);
      expect(await sandbox.readdir('tree')).toEqual(['.hidden', 'a']);
      expect((await failureOf(sandbox.deleteFile('tree'))).code).toBe('IS_DIRECTORY');
      await sandbox.rm('tree', { recursive: true });
      expect(await sandbox.exists('tree')).toMatchObject({ success: true, exists: false });
      await sandbox.rm('tree', { force: true });
    });

    test('keep their mode when they are replaced', async () => {
      await sandbox.writeFile('run.sh', 'echo one', { mode: 0o750 });
      await sandbox.writeFile('run.sh', new Uint8Array(3 * MiB));
      expect((await sandbox.exists('run.sh')).file.mode).toBe('rwxr-x---');
    });

    test('stay as they were when an upload breaks off', async () => {
      await sandbox.writeFile('whole/file', 'before');
      async function* broken() {
        yield new Uint8Array(20 * MiB);
        throw new Error('source gone');
      }
      await expect(sandbox.writeFile('whole/file', broken())).rejects.toThrow('source gone');
      expect((await sandbox.readFile('whole/file')).content).toBe('before');
      expect(await sandbox.readdir('whole')).toEqual(['file']);
    });

    test('fail by name', async () => {
      await sandbox.exec('truncate -s 300M /tmp/huge');
      const failures = {
        FILE_NOT_FOUND: () => sandbox.readFile('nothing'),
        IS_DIRECTORY: () => sandbox.readFile('/tmp'),
        NOT_DIRECTORY: () => sandbox.writeFile('/tmp/huge/inside', new Uint8Array(20 * MiB)),
        FILE_EXISTS: () => sandbox.mkdir('/tmp/huge'),
        FILE_TOO_LARGE: () => sandbox.readFile('/tmp/huge'),
      };
      for (const [code, call] of Object.entries(failures)) {
        expect(await failureOf(call())).toMatchObject({ code, context: { path: expect.any(String) } });
      }
    });
  },
  RARE_SWEEPS,
);
