import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { extname, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { FRAME_PATH } from '../../../protocol/console.ts';
import { type HttpReply, type HttpRequest, headerOf } from '../../http/exchange.ts';
import type { Platform } from '../../platform/platform.ts';
import { randomId } from '../../platform/secrets.ts';
import { FRAME_POLICY, pagePolicy } from './policy.ts';

const HTML = 'text/html; charset=utf-8';
const TYPES: Record<string, string> = {
  '.html': HTML,
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml',
  '.woff2': 'font/woff2',
};

const ASSET_PATH = /^\/assets\/\w[\w.-]{0,200}$/;
const COMMON_HEADERS = { 'x-content-type-options': 'nosniff', 'referrer-policy': 'no-referrer' };

/** Nothing is read from disk before it is asked for. */
export function serveConsole(platform: Platform, request: HttpRequest): Promise<HttpReply> {
  const { segments } = request;
  return segments[0] === 'assets' ? serveAsset(platform, request, `/${segments.join('/')}`) : servePage(platform);
}

async function servePage(platform: Platform): Promise<HttpReply> {
  const packed = await readPacked(platform, 'index.html');
  if (!packed) return notFound('This build has no console.');
  const page = gunzipSync(packed).toString();
  const script = /<script>(.*?)<\/script>/s.exec(page)?.[1] ?? '';
  const nonce = randomId(16);
  const policy = await pagePolicy(platform, {
    scriptHash: createHash('sha256').update(script).digest('base64'),
    nonce,
  });
  return {
    status: 200,
    headers: {
      ...COMMON_HEADERS,
      'content-type': HTML,
      'cache-control': 'no-store',
      'content-security-policy': policy,
      'cross-origin-opener-policy': 'same-origin',
    },
    body: page.replaceAll('{nonce}', nonce),
  };
}

async function serveAsset(platform: Platform, request: HttpRequest, path: string): Promise<HttpReply> {
  const type = TYPES[extname(path)];
  const packed = type && ASSET_PATH.test(path) && (await readPacked(platform, path));
  if (!packed) return notFound('The console has no such file.');
  const takesGzip = /\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/.test(headerOf(request, 'accept-encoding') ?? '');
  return {
    status: 200,
    headers: {
      ...COMMON_HEADERS,
      'content-type': type,
      vary: 'accept-encoding',
      ...(takesGzip && { 'content-encoding': 'gzip' }),
      // Every other name holds a hash of its content.
      ...(path === FRAME_PATH
        ? { 'cache-control': 'max-age=300', 'content-security-policy': FRAME_POLICY }
        : { 'cache-control': 'public, max-age=31536000, immutable' }),
    },
    body: takesGzip ? packed : gunzipSync(packed),
  };
}

async function readPacked({ settings }: Platform, path: string): Promise<Buffer | undefined> {
  if (!settings.consoleFolder) return undefined;
  try {
    return await readFile(join(settings.consoleFolder, `${path}.gz`));
  } catch (error) {
    if (Object(error).code === 'ENOENT') return undefined;
    throw error;
  }
}

function notFound(body: string): HttpReply {
  return {
    status: 404,
    headers: { ...COMMON_HEADERS, 'content-type': 'text/plain', 'cache-control': 'no-store' },
    body,
  };
}
