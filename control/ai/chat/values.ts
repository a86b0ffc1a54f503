import { SandboxError } from '../../../protocol/errors.ts';
import { KiB } from '../../../protocol/limits.ts';
import { chatPrefix } from '../../platform/bucket/layout.ts';
import type { Platform } from '../../platform/platform.ts';
import { randomId } from '../../platform/secrets.ts';
import type { ConversationInstance, InlineOrObject } from './record.ts';

/** A larger value goes to the bucket. This is far below an item's 400 KB, as reads and writes cost by a row's size. */
const INLINE_BYTES = 32 * KiB;

export async function storeValue<Value>(
  { bucket }: Platform,
  owner: ConversationInstance,
  value: Value,
): Promise<InlineOrObject<Value>> {
  const json = JSON.stringify(value);
  const bytes = Buffer.byteLength(json);
  if (bytes <= INLINE_BYTES) return { bytes, value };
  const object = `${chatPrefix(owner.tenant, owner.instance)}${randomId()}.json`;
  await bucket.write(object, json);
  return { bytes, object };
}

export async function loadValue<Value>({ bucket }: Platform, stored: InlineOrObject<Value>): Promise<Value> {
  if ('value' in stored) return stored.value;
  const json = await bucket.read(stored.object);
  if (json === undefined) throw new SandboxError('CONVERSATION_NOT_FOUND', 'The conversation has been deleted.');
  return JSON.parse(json);
}
