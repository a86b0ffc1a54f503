import { randomInt } from 'node:crypto';
import { SandboxError } from '../../../protocol/errors.ts';
import type { Platform } from '../../platform/platform.ts';
import { type Key, keyOf, type Stored } from '../../platform/table/item.ts';

/** Guesses at a free slot before reading them all. */
const GUESSES = 3;

const RETRY_AFTER_MS = 10_000;

/**
 * A tenant has as many numbered slots as it may have running sandboxes, and each running one holds one.
 * Unlike a counter, that is exact without a transaction, and a crash cannot make it drift.
 */
export interface Slot extends Stored {
  kind: 'slot';
  owner: Key;
  /** Tells this taking of the slot from later ones. */
  holding: string;
}

export type SlotRef = Key & Pick<Slot, 'holding'>;

interface SlotOwner extends Stored {
  slot?: SlotRef;
}

export function slotsPartition(tenant: string): string {
  return `slots#${tenant}`;
}

export async function takeSlot(platform: Platform, tenant: string, owner: Key, holding: string): Promise<SlotRef> {
  const { table, settings, recheckMs } = platform;
  const limit = settings.maxRunningSandboxes;
  const pk = slotsPartition(tenant);

  async function take(number: number): Promise<SlotRef | undefined> {
    const ref = { pk, sk: String(number), holding };
    return (
      (await table.swap<Slot>({ ...ref, kind: 'slot', owner: keyOf(owner), dueAt: Date.now() + recheckMs })) && ref
    );
  }

  for (let guess = 0; guess < Math.min(GUESSES, limit); guess++) {
    const ref = await take(randomInt(limit));
    if (ref) return ref;
  }
  for (;;) {
    const slots = await table.all<Slot>(pk);
    const own = slots.find((slot) => slot.holding === holding);
    if (own) return { ...keyOf(own), holding };
    if (slots.length >= limit) throw tooMany(tenant, limit);
    const taken = new Set(slots.map((slot) => Number(slot.sk)));
    let free = randomInt(limit);
    while (taken.has(free)) free = (free + 1) % limit;
    const ref = await take(free);
    if (ref) return ref;
  }
}

/** Safe to repeat. */
export async function freeSlot({ table }: Platform, ref: SlotRef | undefined): Promise<void> {
  while (ref) {
    const slot = await table.get<Slot>(ref);
    if (slot?.holding !== ref.holding || (await table.remove(slot))) return;
  }
}

export async function reconcileSlot({ table, recheckMs }: Platform, slot: Slot): Promise<void> {
  const held = (await table.get<SlotOwner>(slot.owner))?.slot;
  if (held?.sk === slot.sk && held.holding === slot.holding)
    await table.swap<Slot>({ ...slot, dueAt: Date.now() + recheckMs });
  else await table.remove(slot);
}

function tooMany(tenant: string, limit: number): SandboxError {
  return new SandboxError(
    'TOO_MANY_SANDBOXES',
    `The tenant "${tenant}" is at its limit of ${limit} running sandboxes.`,
    {
      context: { limit, retryable: false, retryAfterMs: RETRY_AFTER_MS },
      suggestion: "Put one to sleep or destroy one, or raise the deployment's maxRunningSandboxes.",
    },
  );
}
