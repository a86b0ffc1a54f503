import { SandboxError } from '../../../protocol/errors.ts';
import { KiB } from '../../../protocol/limits.ts';
import { chatPrefix } from '../../platform/bucket/layout.ts';
import type { Platform } from '../../platform/platform.ts';
import { randomId } from '../../platform/secrets.ts';
import type { InlineOrObject, Owner } from './record.ts';

/** Far below an item's 400 KB: every read and write of a row costs by its size. */
const INLINE_BYTES = 32 * KiB;

export async function hold<Value>({ bucket }: Platform, owner: Owner, value: Value): Promise<InlineOrObject<Value>> {
  const json = JSON.stringify(value);
  const bytes = Buffer.byteLength(json);
  if (bytes <= INLINE_BYTES) return { bytes, value };
  const object = `${chatPrefix(owner.tenant, owner.instance)}${randomId()}.json`;
  await bucket.write(object, json);
  return { bytes, object };
}

export async function fetchHeld<Value>({ bucket }: Platform, held: InlineOrObject<Value>): Promise<Value> {
  if ('value' in held) return held.value;
  const json = await bucket.read(held.object);
  if (json === undefined) throw new SandboxError('CONVERSATION_NOT_FOUND', 'The conversation has been deleted.');
  return JSON.parse(json);
}
