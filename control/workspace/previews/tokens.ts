import { randomBytes } from 'node:crypto';
import { TOKEN_LENGTH } from '../../../protocol/ports.ts';
import type { Platform } from '../../platform/platform.ts';
import { sameSecret } from '../../platform/secrets.ts';
import { labelOf, type PreviewName } from './hosts.ts';

/** No underscore: some TLS clients do not match a wildcard certificate to a name with one. */
const ALPHABET = 'abcdefghijklmnopqrstuvwxyz234567';

const RANDOM_LENGTH = 11;

function encode(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => ALPHABET[byte % ALPHABET.length]).join('');
}

async function sign({ secrets }: Platform, name: PreviewName): Promise<string> {
  const signature = Buffer.from(await secrets.derive('preview', labelOf(name)), 'hex');
  return name.token + encode(signature.subarray(0, TOKEN_LENGTH - RANDOM_LENGTH));
}

/** 80 bits to guess. Its end signs the label, so a gateway can tell it from a guess without a look at the table. */
export function generateToken(platform: Platform, id: string, port: number): Promise<string> {
  return sign(platform, { id, port, token: encode(randomBytes(RANDOM_LENGTH)) });
}

export async function isGenerated(platform: Platform, name: PreviewName): Promise<boolean> {
  return sameSecret(name.token, await sign(platform, { ...name, token: name.token.slice(0, RANDOM_LENGTH) }));
}
