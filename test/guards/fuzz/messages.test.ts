import { EventEmitter } from 'node:events';
import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Sender } from 'ws';
import { unpack } from '../../../cli/copy/unpack.ts';
import { FrameTracker } from '../../../containers/gateway/frame-tracker.ts';
import { DaemonUnreachable, failureOf } from '../../../control/core/daemons/daemons.ts';
import { issueTicket, redeemTicket } from '../../../control/core/sockets/tickets.ts';
import { hmac } from '../../../control/platform/secrets.ts';
import { AwsError } from '../../../local/aws/service.ts';
import { readForm } from '../../../local/s3/form.ts';
import { payloadOf } from '../../../local/s3/payload.ts';
import { watchFrames } from '../../../local/websocket-api/frame-limit.ts';
import { framesOfMessage } from '../../../protocol/chat-socket.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { PACKED } from '../../../sdk/commands/packed.ts';
import { asyncIterableToSSEStream, parseSSEStream, verifyWebhook } from '../../../sdk/index.ts';
import { scratch } from '../../cli/support.ts';
import { tarOf } from '../../control/compat/cloudflare/support.ts';
import { anyText, chunked, cuts, FEWER, near, streamOf, valueOr } from './support.ts';

const holds = (...args) =>
  fc.assert(fc.asyncProperty(...args.slice(0, -1), async (...values) => void (await args.at(-1)(...values))));

test('a ticket gives back its path, and no other text is a ticket', async () => {
  const platform = { secrets: { derive: async (purpose, text) => hmac('key', `${purpose}:${text}`) } };
  const issue = async (path) => (await issueTicket(platform, { keyId: 'k' }, path, 3_600_000)).ticket;
  await holds(anyText, fc.nat(), fc.nat(3), anyText, async (path, position, removed, added) => {
    const ticket = await issue(path);
    const seen = [];
    const redeem = (text) => redeemTicket(platform, text, (claimed) => !seen.push(claimed));
    await expect(redeem(ticket)).rejects.toThrow('is for another path');
    const at = position % ticket.length;
    const altered = ticket.slice(0, at) + added + ticket.slice(at + removed);
    if (altered !== ticket) await expect(redeem(altered)).rejects.toMatchObject({ code: 'UNAUTHORIZED' });
    expect(seen).toEqual([path]);
  });
});

test('a packed result gives all its bytes as output, or a named error', () =>
  holds(near(['{"exitCode":0,"stdoutBytes":3}\nouterr']), (text) => {
    const isDamage = (error) => error.code === 'INVALID_JSON_RESPONSE';
    const bytes = Buffer.from(text.replace(/[^\n -~]/g, '?'));
    const reply = valueOr(() => PACKED.read(bytes), isDamage);
    if (reply) expect(reply.stdout + reply.stderr).toBe(String(bytes.subarray(bytes.indexOf('\n') + 1)));
  }));

test("a webhook's headers are refused by name", () =>
  holds(near([`v1,${'A'.repeat(43)}= v2,b`]), near(['1']), async (signature, time) => {
    const headers = { 'webhook-id': 'a', 'webhook-timestamp': time, 'webhook-signature': signature };
    const checking = verifyWebhook({ body: '{}', headers, secret: 'whsec_AAAA', toleranceSeconds: 1e12 });
    await expect(checking).rejects.toMatchObject({ code: 'INVALID_SIGNATURE' });
  }));

async function eventsIn(bytes: Uint8Array, sizes: number[]) {
  const events = [];
  try {
    for await (const event of parseSSEStream(ReadableStream.from(chunked(bytes, sizes)))) events.push(event);
  } catch (error) {
    events.push(error.code === 'INVALID_JSON_RESPONSE' ? error.code : await Promise.reject(error));
  }
  return events;
}

test('events are read back, however their stream is cut', () =>
  holds(fc.array(fc.jsonValue({ maxDepth: 2, stringUnit: 'binary' })), cuts, async (events, sizes) => {
    const serialize = (event) => JSON.stringify(event, null, 1);
    const bytes = await buffer(asyncIterableToSSEStream(ReadableStream.from(events), { serialize }));
    expect(JSON.stringify(await eventsIn(bytes, sizes))).toBe(JSON.stringify(events));
  }));

test('any stream gives the same events, or the same refusal, whole and byte by byte', () =>
  holds(near([': hi\r\nid: 1\nevent: a\ndata: {"a":\rdata: "é"}\n\ndata: [DONE]\n\n']), async (text) =>
    expect(await eventsIn(Buffer.from(text), [1])).toEqual(await eventsIn(Buffer.from(text), [1e6])),
  ));

test('a chat message is cut only past the limit, into parts that fit', async () => {
  const limit = LIMITS.socketMessageBytes;
  const bytesOf = (message) => Buffer.byteLength(JSON.stringify(message));
  const fitting = { type: 'chunk', content: 'x'.repeat(limit - bytesOf({ type: 'chunk', content: '' })) };
  expect(framesOfMessage(fitting)).toEqual([fitting]);
  await holds(near(['"\\\u0001雪']), fc.integer({ min: limit, max: 4 * limit }), (unit, length) => {
    const message = { type: 'chunk', content: ''.padEnd(length, unit || 'x') };
    const parts = framesOfMessage(message);
    expect(Math.max(...parts.map(bytesOf))).toBeLessThanOrEqual(limit);
    expect(parts.every(({ json }) => json.isWellFormed())).toBe(true);
    expect(parts.map(({ json }) => json).join('') === JSON.stringify(message)).toBe(true);
  });
});

test("a daemon's failure is an error of ours, whatever it sends", () =>
  holds(
    near(['{"code":"FILE_NOT_FOUND","message":"No.","context":{"a":1},"httpStatus":404,"timestamp":"t"}']),
    (text) => {
      const isRefusal = (error) => error instanceof DaemonUnreachable;
      valueOr(() => expect(failureOf(Buffer.from(text))).toBeInstanceOf(Error), isRefusal);
    },
  ));

const frameLengths = fc.array(fc.oneof(fc.nat(300), fc.constantFrom(125, 126, 65_535, 65_536)), { maxLength: 5 });
const frameOf = (length: number, mask: boolean) =>
  Buffer.concat(Sender.frame(Buffer.alloc(length, 0x7e), { fin: true, opcode: 2, mask }));

test("the end of each of a server's frames is found", () =>
  holds(frameLengths, cuts, (lengths, sizes) => {
    const tracker = new FrameTracker();
    for (const length of lengths) {
      const chunks = chunked(frameOf(length, false), length > 300 ? [...sizes, 30_000] : sizes);
      const ends = chunks.map((chunk) => tracker.pass(chunk) ?? tracker.isBetweenFrames);
      expect(ends.indexOf(true)).toBe(chunks.length - 1);
    }
  }));

test("a client's long frame is noticed, and no other", () =>
  holds(frameLengths, cuts, (lengths, sizes) => {
    const socket = new EventEmitter();
    let noticed = false;
    watchFrames(socket, 280, () => {
      noticed = true;
    });
    const bytes = Buffer.concat(lengths.map((length) => frameOf(length, true)));
    for (const chunk of chunked(bytes.subarray(0, 2000), sizes)) socket.emit('data', chunk);
    expect(noticed).toBe(lengths.some((length) => length > 280));
  }));

const orAwsError = (error) => expect(error).toBeInstanceOf(AwsError);

function readFramed(body: Uint8Array, length: number, sizes: number[]) {
  const fields = {
    'x-amz-content-sha256': 'STREAMING-UNSIGNED-PAYLOAD-TRAILER',
    'x-amz-decoded-content-length': length,
  };
  return buffer(payloadOf(streamOf(body, sizes), new Map(Object.entries(fields))));
}

test("S3's chunked body is read back, and any other is read or refused", async () => {
  await holds(fc.array(fc.uint8Array({ minLength: 1, maxLength: 40 })), cuts, async (parts, sizes) => {
    const framed = [...parts.flatMap((part) => [`${part.length.toString(16)}\r\n`, part, '\r\n']), '0\r\n\r\n'];
    const [body, content] = [framed, parts].map((pieces) => Buffer.concat(pieces.map((piece) => Buffer.from(piece))));
    expect(await readFramed(body, content.length, sizes)).toEqual(content);
  });
  await holds(near(['2\r\nab\r\n0\r\nx-amz-checksum-crc32:noNIbQ==\r\n\r\n']), cuts, (text, sizes) =>
    readFramed(Buffer.from(text), 2, sizes).catch(orAwsError),
  );
});

test("S3's form is read or refused", async () => {
  const policy = {
    expiration: '2999-01-01T00:00:00Z',
    conditions: [{ bucket: 'b', key: 'k', 'x-amz-credential': 'c' }],
  };
  const fields = { key: 'k', policy: btoa(JSON.stringify(policy)), 'x-amz-credential': 'c', 'x-amz-signature': 's' };
  const parts = Object.entries({ ...fields, file: 'content' }).map(
    ([name, value]) => `--B\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`,
  );
  const form = `${parts.join('')}--B--\r\n`;
  async function read(text: string, sizes: number[]) {
    const headers = { 'content-type': 'multipart/form-data; boundary=B', 'content-length': '1' };
    const request = Object.assign(streamOf(Buffer.from(text), sizes), { headers });
    return String(await buffer((await readForm(request, 'b', { verifyText: () => 'role' })).file));
  }
  expect(await read(form, [1])).toBe('content');
  await holds(near([form]), cuts, (text, sizes) => read(text, sizes).catch(orAwsError));
});

test('an archive is unpacked or refused, and writes nothing outside its folder', async () => {
  const root = scratch();
  const stage = join(root, 'up', 'stage');
  const name = fc.oneof(fc.constantFrom('a', 'a/b', '.', '..', '../b', root, join(root, 'b')), near(['./a/é/']));
  const type = fc.constantFrom('file', 'directory', 'symlink', 'link', 'fifo');
  const entries = fc.array(fc.record({ name, type, linkname: name }), { maxLength: 4 });
  const property = fc.asyncProperty(entries, fc.option(fc.tuple(fc.nat(), fc.nat(255))), async (headers, damage) => {
    const tar = await tarOf(
      ...headers.map((header) => ({ ...header, content: header.type === 'file' ? 'x' : undefined })),
    );
    if (damage) tar[damage[0] % tar.length] = damage[1];
    mkdirSync(stage, { recursive: true });
    await unpack(streamOf(gzipSync(tar), [100]), stage).catch((error) =>
      expect(error.name, error.message).toBe('Error'),
    );
    rmSync(stage, { recursive: true });
    expect(readdirSync(root, { recursive: true })).toEqual(['up']);
  });
  await fc.assert(property, FEWER);
});
