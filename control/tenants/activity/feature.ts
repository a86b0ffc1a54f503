import { type ActivityEntry, activityRoutes, addTotals, noTotals } from '../../../protocol/activity.ts';
import { DEFAULTS, LIMITS } from '../../../protocol/limits.ts';
import { HEADERS } from '../../../protocol/route.ts';
import { type Call, type Endpoint, serve } from '../../http/endpoint.ts';
import type { HttpReply } from '../../http/exchange.ts';
import type { Feature } from '../../http/feature.ts';
import { archiveDay, reconcileChunk } from './archive.ts';
import { FORMATS } from './formats.ts';
import { scanActivity } from './read.ts';

/** A character may take three bytes, and one more entry must fit. */
const PAGE_CHARACTERS = LIMITS.replyBytes / 4;

async function exportPart({ platform, caller, query }: Call<typeof activityRoutes.exportActivity>): Promise<HttpReply> {
  const { type, head, line } = FORMATS[query.format ?? 'jsonl'];
  let text = query.cursor ? '' : head;
  const nextCursor = await scanActivity(platform, caller.tenant, query, (entry) => {
    if (text.length > PAGE_CHARACTERS) return false;
    text += line(entry);
    return true;
  });
  const headers = { 'content-type': type, ...(nextCursor && { [HEADERS.nextCursor]: nextCursor }) };
  return { status: 200, headers, body: Buffer.from(text) };
}

const endpoints: Endpoint[] = [
  serve(activityRoutes.listActivity, async ({ platform, caller, query }) => {
    const entries: ActivityEntry[] = [];
    let characters = 0;
    const nextCursor = await scanActivity(platform, caller.tenant, query, (entry) => {
      if (entries.length === (query.limit ?? DEFAULTS.pageItems) || characters > PAGE_CHARACTERS) return false;
      entries.push(entry);
      characters += JSON.stringify(entry).length;
      return true;
    });
    return { entries, nextCursor };
  }),

  serve(activityRoutes.totalActivity, async ({ platform, caller, query }) => {
    const totals = noTotals();
    const nextCursor = await scanActivity(platform, caller.tenant, query, ({ action, tool, outcome, timestamp }) => {
      const one = { [outcome]: 1 };
      addTotals(totals, {
        count: 1,
        byOutcome: one,
        byAction: { [action]: one },
        byTool: tool ? { [tool]: one } : {},
        byHour: { [`${timestamp.slice(0, 13)}:00:00Z`]: one },
      });
      return true;
    });
    return { ...totals, nextCursor };
  }),

  { route: activityRoutes.exportActivity, handle: exportPart as Endpoint['handle'] },
];

export const feature: Feature = {
  endpoints,
  due: { 'activity-day': archiveDay, 'activity-chunk': reconcileChunk },
};
