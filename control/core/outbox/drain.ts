import pMap from 'p-map';
import { SandboxError } from '../../../protocol/errors.ts';
import { type OutboxItem, outboxItem, outboxRoutes } from '../../../protocol/outbox.ts';
import type { ReplyOf } from '../../../protocol/route.ts';
import { answerToolRequest, logToolEnd } from '../../ai/tools/outbox-items.ts';
import { isTransient } from '../../platform/aws-errors.ts';
import type { Platform } from '../../platform/platform.ts';
import { sha256 } from '../../platform/secrets.ts';
import { pause } from '../../platform/time.ts';
import { together } from '../../platform/together.ts';
import { believableTime, recordActivities } from '../../tenants/activity/record.ts';
import { emitEvents } from '../../tenants/webhooks/emit.ts';
import { daemonsOf, isUnavailable } from '../daemons/daemons.ts';
import type { LiveSandbox } from '../sandboxes/record.ts';

/** How long a task that is about to stop is kept for its last items. */
const LAST_DRAIN_MS = 10_000;

const FEW_AT_ONCE = { concurrency: 8, stopOnError: false };

type Kind = OutboxItem['kind'];
type Page = ReplyOf<typeof outboxRoutes.readOutbox>;

/** `id` is the same each time that the item comes. It follows from the content too, so no item can replace another. */
export type Posted<K extends Kind> = { id: string; item: Extract<OutboxItem, { kind: K }> };

/** Gets a page's items of one kind, in order. It must be safe to repeat and to overlap; if it throws, they come again. */
type Handler<K extends Kind> = (platform: Platform, sandbox: LiveSandbox, posted: Posted<K>[]) => Promise<unknown>;

const HANDLERS: { [K in Kind]: Handler<K> } = {
  activity: (platform, { tenant, sk: sandboxId }, posted) =>
    recordActivities(
      platform,
      tenant,
      posted.map(({ id, item }) => ({ ...item.entry, id, sandboxId, source: 'sandbox' })),
    ),
  event: (platform, { tenant, sk: sandboxId }, posted) =>
    emitEvents(
      platform,
      tenant,
      posted.map(({ id, item: { type, timestamp, data } }) => ({
        id,
        type,
        timestamp: believableTime(timestamp),
        data: { ...data, sandboxId },
      })),
    ),
  'tool-request': (platform, sandbox, posted) =>
    pMap(posted, ({ item }) => answerToolRequest(platform, sandbox, item.callId), FEW_AT_ONCE),
  'tool-ended': (platform, sandbox, posted) =>
    pMap(posted, ({ item }) => logToolEnd(platform, sandbox, item.callId), FEW_AT_ONCE),
  gap: (platform, { tenant, sk: sandboxId }, posted) =>
    recordActivities(
      platform,
      tenant,
      posted.map(({ id, item: { items } }) => ({
        id,
        sandboxId,
        action: 'log.gap',
        outcome: 'failed',
        details: { items },
      })),
    ),
};

/**
 * Handles what is in the daemon's outbox, and begins no further page after the deadline. With `wait`, an empty
 * outbox is given until then for news. False if the daemon did not answer: whoever tends the sandbox sees to that.
 */
export async function drainOutbox(
  platform: Platform,
  sandbox: LiveSandbox,
  deadline: number,
  { wait = false }: { wait?: boolean } = {},
): Promise<boolean> {
  return (await drain(platform, sandbox, deadline, wait)) !== undefined;
}

/** Gives the page that it stopped at. */
async function drain(
  platform: Platform,
  sandbox: LiveSandbox,
  deadline: number,
  wait = false,
): Promise<Page | undefined> {
  let page = await readPage(platform, sandbox, undefined, wait ? deadline : undefined);
  while (page && page.items.length > 0) {
    await handle(platform, sandbox, page);
    const { more, items } = page;
    page = await readPage(platform, sandbox, items.at(-1)?.end);
    // What has come since is for the next drain, or a busy sandbox would hold this one to its deadline.
    if (!more || Date.now() >= deadline) break;
  }
  return page;
}

/** For a task that is about to stop. Neither a fault nor a backlog may keep it for long. False if items may be left. */
export async function drainToEnd(platform: Platform, sandbox: LiveSandbox): Promise<boolean> {
  const began = Date.now();
  const deadline = began + LAST_DRAIN_MS;
  for (; Date.now() < deadline; await pause(began, deadline)) {
    try {
      const rest = await drain(platform, sandbox, deadline);
      if (!rest?.items.length) return rest !== undefined;
    } catch (error) {
      if (isTransient(error)) continue;
      platform.log.error('An outbox was not drained', { tenant: sandbox.tenant, sandbox: sandbox.sk, error });
      break;
    }
  }
  return false;
}

async function readPage(
  platform: Platform,
  { task }: LiveSandbox,
  handled: number | undefined,
  waitUntil?: number,
): Promise<Page | undefined> {
  try {
    return await daemonsOf(platform).call(task, outboxRoutes.readOutbox, { body: { handled } }, waitUntil);
  } catch (error) {
    if (isUnavailable(error) || error instanceof SandboxError) return undefined;
    throw error;
  }
}

async function handle(platform: Platform, sandbox: LiveSandbox, { items }: Page): Promise<void> {
  const posted = items.flatMap(({ end, item: given }) => {
    const { data: item } = outboxItem.safeParse(given);
    if (!item) return [];
    // A task's ids rise, which orders what happened within one millisecond.
    const digest = sha256(`${sandbox.task.launchId}/${end}/${JSON.stringify(item)}`);
    return { id: end.toString(16).padStart(8, '0') + digest.slice(0, 24), item };
  });
  if (posted.length < items.length) {
    platform.log.warn('A daemon posted malformed items', { tenant: sandbox.tenant, sandbox: sandbox.sk });
  }
  const kinds = [...new Set(posted.map(({ item }) => item.kind))];
  await together(
    kinds.map((kind) =>
      (HANDLERS[kind] as Handler<Kind>)(
        platform,
        sandbox,
        posted.filter(({ item }) => item.kind === kind),
      ),
    ),
  );
}
