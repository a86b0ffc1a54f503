// A daemon cannot call the control plane, so what it has to tell waits in its outbox, a log that we read a page at a
// time. Each page is handed to the features that take its kinds of item, and is acknowledged by the request for the
// next. After a crash the same items come again, with the same ids, so each handler must be safe to repeat.

import { SandboxError } from '../../../protocol/errors.ts';
import { outboxItem, outboxRoutes } from '../../../protocol/outbox.ts';
import type { ReplyOf } from '../../../protocol/route.ts';
import { featuresOf } from '../../http/feature.ts';
import { isTransient } from '../../platform/aws-errors.ts';
import type { Platform } from '../../platform/platform.ts';
import { sha256 } from '../../platform/secrets.ts';
import { pause } from '../../platform/time.ts';
import { together } from '../../platform/together.ts';
import { daemonsOf, isUnavailable } from '../daemons/daemons.ts';
import type { LiveSandbox } from '../sandboxes/record.ts';

/** How long a task that is about to stop is kept for its last items. */
const LAST_DRAIN_MS = 10_000;

type Page = ReplyOf<typeof outboxRoutes.readOutbox>;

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
    kinds.map(async (kind) => {
      const handler = await featuresOf(platform).get(({ outbox }) => outbox?.[kind]);
      await handler(platform, sandbox as never, posted.filter(({ item }) => item.kind === kind) as never);
    }),
  );
}
