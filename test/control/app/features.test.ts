import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { FEATURES } from '../../../control/app/features.ts';
import { featuresOf } from '../../../control/http/feature.ts';
import { outboxItem } from '../../../protocol/outbox.ts';

const all = await Promise.all(FEATURES.map(async ({ load }) => (await load()).feature));

/** The features of a new instance, and the places in the list of those that it has loaded. */
function coldFeatures() {
  const features = featuresOf({ remember: (create) => create() });
  const loaded = [];
  for (const [at, entry] of FEATURES.entries()) features.add({ ...entry, load: () => loaded.push(at) && entry.load() });
  return { features, loaded };
}

test('the paths of each feature lead to every one of its routes', async () => {
  const { features } = coldFeatures();
  for (const endpoint of all.flatMap(({ endpoints = [] }) => endpoints)) {
    const { method, path } = endpoint.route;
    const segments = path.split('/').slice(1);
    expect((await features.ownerOf(segments)).findEndpoint(method, segments).entry, path).toBe(endpoint);
  }
});

test('a path loads only the feature that has it', async () => {
  const { features, loaded } = coldFeatures();
  await features.ownerOf(['v1', 'sandboxes', 'a', 'exec']);
  await features.ownerOf(['v1', 'unheard-of']);
  expect(loaded).toEqual([0]);
  await features.ownerOf(['v1', 'conversations', 'a']);
  expect(loaded.map((at) => FEATURES[at].paths[0])).toEqual(['/v1/sandboxes/*/exec', '/v1/conversations']);
});

test('no two features claim one type of job or kind of record, and each outbox item has one handler', () => {
  const jobs = all.flatMap(({ jobs = [] }) => jobs.map(({ type }) => type));
  const kinds = all.flatMap(({ due = {} }) => Object.keys(due));
  expect(jobs).toEqual([...new Set(jobs)]);
  expect(kinds).toEqual([...new Set(kinds)]);
  const items = outboxItem.options.map(({ shape }) => shape.kind.value);
  expect(all.flatMap(({ outbox = {} }) => Object.keys(outbox)).sort()).toEqual(items.sort());
});

test('the jobs and due records that 0.1.0 leaves behind all have a handler', () => {
  const jobs = `sweep sweep-shard tend-pool follow-run follow-meeting follow-outbox stop-orphans announce-start
    announce-status deliver`;
  const kinds = `sandbox postponed launch slot remains backup publication run meeting meeting-remains activity-day
    activity-chunk delivery tool-call conversation chat-remains marker`;
  const named = (words) => expect.arrayContaining(words.split(/\s+/));
  expect(all.flatMap(({ jobs = [] }) => jobs.map(({ type }) => type))).toEqual(named(jobs));
  expect(all.flatMap(({ due = {} }) => Object.keys(due))).toEqual(named(kinds));
});

function textLoadedWith(file) {
  const text = readFileSync(file, 'utf8');
  const imports = [...text.matchAll(/(?:from|import)"(\.[^"]+)"/g)].map(([, path]) => join(dirname(file), path));
  return text + imports.map(textLoadedWith).join('');
}

test("the API function's start has the code of an exec, and none of chat, meetings, the bridge or a sandbox's start", () => {
  const start = textLoadedWith('dist/functions/api/index.mjs');
  const marks = ['/exec/stream', 'chat-remains', 'meeting-passage', 'Bridge: ', 'Its start was abandoned'];
  expect(marks.filter((mark) => start.includes(mark))).toEqual(['/exec/stream']);
});
