import * as z from 'zod';
import { sandboxActivity } from './activity.ts';
import { resourceId, timestamp } from './common.ts';
import { position } from './event-log.ts';
import { route } from './route.ts';
import { AGENT_EVENTS, eventData } from './webhooks.ts';

/** What a daemon has for the control plane. Some feature there has a handler for each kind. */
export const outboxItem = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('activity'), entry: sandboxActivity }),
  /** For webhooks. The control plane adds `sandboxId` to the data. */
  z.object({ kind: z.literal('event'), type: z.enum(AGENT_EVENTS), timestamp, data: eventData }),
  /** An agent waits for the list of tools, or for a decision on a call. */
  z.object({ kind: z.literal('tool-request'), callId: resourceId }),
  z.object({ kind: z.literal('tool-ended'), callId: resourceId }),
  /** The outbox overflowed. */
  z.object({ kind: z.literal('gap'), items: z.number() }),
]);
export type OutboxItem = z.output<typeof outboxItem>;

export const OUTBOX_PAGE_ITEMS = 2000;

export const outboxRoutes = {
  /** Items come again until they are acknowledged. With none it waits for news. A retired daemon still serves it. */
  readOutbox: route({
    method: 'POST',
    path: '/control/outbox',
    summary: 'Acknowledge items of the outbox, and get the next',
    body: z.object({ handled: position.optional() }),
    reply: z.object({
      /** Each is checked by itself, so that one which is malformed holds up no other. `end` is the position after it. */
      items: z.array(z.object({ end: position, item: z.unknown() })).max(OUTBOX_PAGE_ITEMS),
      /** The page was full. */
      more: z.boolean(),
    }),
  }),
};
