import { LRUCache } from 'lru-cache';
import { hasCode, SandboxError } from '../../../protocol/errors.ts';
import { type KeyInfo, OPERATOR_TENANT } from '../../../protocol/keys.ts';
import type { Caller } from '../../http/endpoint.ts';
import { cached, lasting } from '../../platform/cached.ts';
import type { Platform } from '../../platform/platform.ts';
import { randomId, sameSecret, sha256 } from '../../platform/secrets.ts';
import type { Key, Stored } from '../../platform/table/item.ts';
import { iso } from '../../platform/time.ts';

/** Half of the ten seconds within which a revoked key stops working, to leave room for a slow read. */
const CACHE_MS = 5000;

/** `sg_{tenant}_{number}_{secret}`, of which `{tenant}_{number}` is the key's public id. */
const KEY_FORM = /^sg_([a-z0-9-]{1,40}_[0-9a-f]{16})_[0-9a-f]{48}$/;

export interface KeyRecord extends Stored {
  kind: 'key';
  info: KeyInfo;
  /** A key is too random to guess, so a fast hash is enough. */
  hash: string;
  /** Changes the key's signing secret, which is derived and not stored. */
  signingSalt?: string;
}

export function keysPartition(tenant: string): string {
  return `keys#${tenant}`;
}

export function tenantOfKey(keyId: string): string {
  return keyId.split('_')[0] ?? '';
}

function keyOfId(keyId: string): Key {
  return { pk: keysPartition(tenantOfKey(keyId)), sk: keyId };
}

const recordCache = (): LRUCache<string, Promise<KeyRecord | undefined>> =>
  new LRUCache({ max: 10_000, ...lasting(CACHE_MS) });
const firstKeyCache = (): LRUCache<string, Promise<string>> => new LRUCache({ max: 1, ...lasting(CACHE_MS) });

function readKey(platform: Platform, keyId: string): Promise<KeyRecord | undefined> {
  return cached(platform.remember(recordCache), keyId, () => platform.table.get<KeyRecord>(keyOfId(keyId)));
}

function unauthorized(message: string): SandboxError {
  return new SandboxError('UNAUTHORIZED', message, {
    suggestion:
      'Send a key as "Authorization: Bearer KEY" or "X-API-Key: KEY". An admin makes one with `sandgate keys create`.',
  });
}

function callerFrom(record: KeyRecord | undefined): Caller {
  if (!record) throw unauthorized('The API key is not valid.');
  const { id, tenant, role, revokedAt } = record.info;
  if (revokedAt) throw unauthorized(`The API key ${id} was revoked at ${revokedAt}.`);
  return { keyId: id, tenant, role };
}

export async function authenticate(platform: Platform, key: string | undefined): Promise<Caller> {
  if (!key) throw unauthorized('The request has no API key.');
  const keyId = KEY_FORM.exec(key)?.[1];
  const record = keyId ? await readKey(platform, keyId) : await firstAdmin(platform, key);
  return callerFrom(record && sameSecret(record.hash, sha256(key)) ? record : undefined);
}

/** For a ticket or a socket, which knows a key only by its id. Throws once the key is revoked. */
export async function callerByKeyId(platform: Platform, keyId: string): Promise<Caller> {
  return callerFrom(await readKey(platform, keyId));
}

/** Keys are cached, so most of these checks cost nothing. */
const KEY_CHECK_MS = 2000;

/** For a socket, which must not outlive its key. Clear the interval when it closes. */
export function whenRevoked(platform: Platform, keyId: string, end: (error: SandboxError) => void): NodeJS.Timeout {
  return setInterval(() => {
    callerByKeyId(platform, keyId).catch((error: unknown) => hasCode(error, 'UNAUTHORIZED') && end(error));
  }, KEY_CHECK_MS);
}

/** The first admin key is a secret of the deployment. Its first use gives it a record, so that it can be listed and revoked. */
async function firstAdmin(platform: Platform, key: string): Promise<KeyRecord | undefined> {
  const expected = await cached(platform.remember(firstKeyCache), 'key', () => platform.secrets.firstAdminKey());
  if (!sameSecret(key, expected)) return undefined;
  const id = `${OPERATOR_TENANT}_${sha256(`id:${key}`).slice(0, 16)}`;
  const record = await readKey(platform, id);
  if (record) return record;
  await storeKey(platform, key, { id, tenant: OPERATOR_TENANT, role: 'admin', name: 'first admin key' });
  return readKey(platform, id);
}

async function storeKey(platform: Platform, key: string, fields: Omit<KeyInfo, 'createdAt'>): Promise<KeyInfo> {
  const info = { ...fields, createdAt: iso(Date.now()) };
  await platform.table.swap<KeyRecord>({ ...keyOfId(info.id), kind: 'key', info, hash: sha256(key) });
  platform.remember(recordCache).delete(info.id);
  return info;
}

export async function createKey(
  platform: Platform,
  fields: Pick<KeyInfo, 'tenant' | 'role' | 'name'>,
): Promise<KeyInfo & { key: string; signingSecret: string }> {
  const id = `${fields.tenant}_${randomId(8)}`;
  const key = `sg_${id}_${randomId(24)}`;
  return {
    ...(await storeKey(platform, key, { id, ...fields })),
    key,
    signingSecret: await deriveSigningSecret(platform, id),
  };
}

async function deriveSigningSecret({ secrets }: Platform, keyId: string, salt = ''): Promise<string> {
  return `sgsec_${await secrets.derive('callbacks', `${keyId}:${salt}`)}`;
}

/** What signs the callbacks of the meetings that a key starts, even once it is revoked. */
export async function signingSecretOf(platform: Platform, keyId: string): Promise<string> {
  const record = await platform.table.get<KeyRecord>(keyOfId(keyId));
  return deriveSigningSecret(platform, keyId, record?.signingSalt);
}

/** No secret is shown twice, so whoever asks for one ends the one before. */
export async function renewSigningSecret(platform: Platform, keyId: string): Promise<string> {
  const record = await platform.table.get<KeyRecord>(keyOfId(keyId));
  if (!record) throw unauthorized('The API key is not valid.');
  const signingSalt = randomId();
  await platform.table.update(record, () => ({ signingSalt }));
  return deriveSigningSecret(platform, keyId, signingSalt);
}

/** `undefined` if there is no such key. */
export async function revokeKey(platform: Platform, keyId: string): Promise<KeyInfo | undefined> {
  const record = await platform.table.get<KeyRecord>(keyOfId(keyId));
  if (!record || record.info.revokedAt) return record?.info;
  const info = { ...record.info, revokedAt: iso(Date.now()) };
  await platform.table.update(record, () => ({ info }));
  platform.remember(recordCache).delete(keyId);
  return info;
}
