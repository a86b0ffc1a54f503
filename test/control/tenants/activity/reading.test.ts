import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { SHARDS, sweepShard } from '../../../../control/app/jobs/sweep.ts';
import { recordActivity } from '../../../../control/tenants/activity/record.ts';
import { DAY_MS, writeRows } from '../../../../control/tenants/activity/rows.ts';
import { collect } from '../../../../sdk/transport/paging.ts';
import { RARE_SWEEPS, startServer, useServer } from '../../../support/servers.ts';
import { allRecords, newTenant, objectKeys } from '../../support.ts';

/** Newest first, `stepMs` apart. Every third is refused, and they take turns between two tools. */
function entriesFrom(newest: number, count: number, stepMs: number, target = 'x') {
  return Array.from({ length: count }, (_, index) => ({
    id: `${newest}-${String(count - index).padStart(5, '0')}`,
    timestamp: new Date(newest - index * stepMs).toISOString(),
    action: 'tool.run',
    outcome: index % 3 === 0 ? 'refused' : 'ok',
    tool: index % 2 === 0 ? 'slides' : 'constructor',
    target,
    source: 'control',
  }));
}

async function pagesOf(activity, options) {
  const pages = [];
  let cursor: string | undefined;
  do {
    const { entries, nextCursor } = await activity.list({ ...options, cursor });
    pages.push(entries);
    cursor = nextCursor;
  } while (cursor);
  return pages;
}

describe('reading the activity log', () => {
  const server = useServer(RARE_SWEEPS, 'serverless');
  const entries = entriesFrom(Date.now(), 1800, 100, 'é'.repeat(2000));
  let activity;

  beforeAll(async () => {
    ({ activity } = (await newTenant(server, 'big', 'admin')).client);
    await writeRows(server.deployment.createPlatform('test'), 'big', entries);
  });

  test('filters, pages and totals', async () => {
    // A page also ends when its time is up, so the clock stands still.
    vi.setSystemTime(Date.now());
    onTestFinished(() => vi.useRealTimers());
    const filter = {
      tool: 'slides',
      outcome: 'refused',
      since: new Date(entries[600].timestamp),
      until: entries[6].timestamp,
    };
    const pages = await pagesOf(activity, { ...filter, limit: 40 });
    expect(pages.map((page) => page.length)).toEqual([40, 40, 19]);
    expect(pages.flat()).toEqual(
      entries.slice(7, 601).filter(({ tool, outcome }) => tool === 'slides' && outcome === 'refused'),
    );
    expect((await activity.list({ action: 'too' })).entries).toEqual([]);
    const { byHour, ...totals } = await activity.totals({ action: 'tool' });
    const hourOf = ({ timestamp }) => new Date(timestamp).setUTCMinutes(0, 0, 0);
    expect(Object.keys(byHour).map(Date.parse)).toEqual([...new Set(entries.map(hourOf))]);
    for (const [hour, { ok = 0, refused = 0 }] of Object.entries<Record<string, number>>(byHour))
      expect(ok + refused).toBe(entries.filter((entry) => hourOf(entry) === Date.parse(hour)).length);
    expect(JSON.stringify(totals)).toBe(
      JSON.stringify({
        count: 1800,
        byOutcome: { refused: 600, ok: 1200 },
        byAction: { 'tool.run': { refused: 600, ok: 1200 } },
        byTool: { slides: { refused: 300, ok: 600 }, constructor: { ok: 600, refused: 300 } },
      }),
    );
    await expect(activity.list({ since: 'yesterday' })).rejects.toThrow(/since \("yesterday"\) must be a date/);
    await expect(activity.list({ cursor: 'zzz' })).rejects.toThrow(/not the nextCursor/);
  });

  test('exports more than one reply can hold', async () => {
    const text = (await collect(activity.export())).join('');
    expect(Buffer.byteLength(text)).toBeGreaterThan(6 * 2 ** 20);
    expect(text === entries.map((entry) => `${JSON.stringify(entry)}\n`).join('')).toBe(true);
    expect((await collect(activity.export({ format: 'csv' }))).join('').split('\r\n')).toHaveLength(1802);
  });

  test('exports text that a spreadsheet would take for a formula as text', async () => {
    const platform = server.deployment.createPlatform('test');
    const entry = { action: 'tool.run', outcome: 'failed', tool: '@x', target: '=A1+"b",\nc', error: ' -1' } as const;
    await recordActivity(platform, { tenant: 'default', id: 'id', ...entry, details: { n: 1 } });
    const text = (await collect(server.client.activity.export({ format: 'csv', action: 'tool' }))).join('');
    expect(text.replace(/\d{4}-[^,]+Z/, 'TIME')).toBe(
      'timestamp,action,outcome,keyId,sandboxId,tool,target,durationMs,error,details,source,id\r\n' +
        `TIME,tool.run,failed,,,'@x,"'=A1+""b"",\nc",,' -1,"{""n"":1}",control,id\r\n`,
    );
  });
});

test('old entries move to the bucket, read the same there, and expire', async () => {
  await using server = await startServer({ settings: { sweepSeconds: 3600, activityRetentionSeconds: 10 * 86_400 } });
  server.deployment.queue.pause();
  const platform = server.deployment.createPlatform('test', { sweepSeconds: 0.001 });
  const { activity } = server.client;
  const [recent, old, older, expired] = [0, 3, 5, 12].map((days) => entriesFrom(Date.now() - days * DAY_MS, 30, 3000));
  const inTable = async () => (await allRecords(server)).flatMap((record) => record.entries ?? []).length;
  /** Two sweeps overlap each time, and the log reads the same at every stage. */
  const sweepUntil = (left: number, readable) =>
    vi.waitUntil(
      async () => {
        await Promise.all([...SHARDS, ...SHARDS].map((shard) => sweepShard(platform, shard)));
        expect(await collect(activity.all())).toEqual(readable);
        return (await inTable()) === left;
      },
      { timeout: 90_000 },
    );

  await writeRows(platform, 'default', expired);
  await sweepUntil(0, []);
  expect(await objectKeys(server)).toEqual([]);

  await writeRows(platform, 'default', [...recent, ...older]);
  await sweepUntil(30, [...recent, ...older]);
  await writeRows(platform, 'default', old);
  const kept = [...recent, ...old, ...older];
  await sweepUntil(30, kept);
  expect((await objectKeys(server, 'activity/default/')).length).toBeGreaterThanOrEqual(2);
  expect((await pagesOf(activity, { limit: 7 })).flat()).toEqual(kept);
  expect(await collect(activity.all({ until: old[9].timestamp, since: older[4].timestamp }))).toEqual(
    kept.slice(40, 65),
  );
});
