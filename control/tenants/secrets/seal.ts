import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import type { Platform } from '../../platform/platform.ts';

const CIPHER = 'aes-256-gcm';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** Where a value belongs. Copied to another tenant or name, it does not open. */
export interface Binding {
  tenant: string;
  name: string;
}

async function keyFor({ secrets }: Platform, { tenant }: Binding): Promise<Buffer> {
  return Buffer.from(await secrets.derive('secrets', tenant), 'hex');
}

/** The nonce, the tag and the ciphertext, in base64. */
export async function seal(platform: Platform, binding: Binding, value: string): Promise<string> {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv(CIPHER, await keyFor(platform, binding), nonce).setAAD(Buffer.from(binding.name));
  const text = Buffer.concat([cipher.update(value), cipher.final()]);
  return Buffer.concat([nonce, cipher.getAuthTag(), text]).toString('base64');
}

/** `undefined` if it was sealed for another place, or under another signing secret. */
export async function unseal(platform: Platform, binding: Binding, sealed: string): Promise<string | undefined> {
  const key = await keyFor(platform, binding);
  const bytes = Buffer.from(sealed, 'base64');
  try {
    const decipher = createDecipheriv(CIPHER, key, bytes.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
    decipher.setAAD(Buffer.from(binding.name)).setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
    return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES + TAG_BYTES)), decipher.final()]).toString();
  } catch {
    platform.log.error('A secret cannot be decrypted', { ...binding });
    return undefined;
  }
}
