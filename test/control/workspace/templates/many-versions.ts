import pMap from 'p-map';
import semver from 'semver';
import { expect } from 'vitest';
import { ensureVersion } from '../../../../control/workspace/templates/registry.ts';
import { collect } from '../../../../sdk/transport/paging.ts';
import { startServer } from '../../../support/servers.ts';

/** Stores this many versions, a tenth of them hashes, and reads them back page by page. */
export async function expectVersionsInOrder(count: number) {
  const hashCount = count / 10;
  await using server = await startServer({ door: 'serverless' });
  server.deployment.schedule.paused = true;
  const platform = server.deployment.createPlatform('api');
  const write = (id) => ensureVersion(platform, { tenant: 'default', name: 'many' }, id);
  const semantic = Array.from(
    { length: count - hashCount },
    (_, n) => `${n % 11}.${n % 13}.${n % 37}${n % 3 ? '' : `-rc.${n % 12}`}`,
  );
  const hashes = Array.from({ length: hashCount }, (_, n) => String(7_000_000 + ((n * 7919) % hashCount)));
  await pMap([...semantic, ...hashes], write, { concurrency: 16 });

  const listed = await collect(server.client.templates.allVersions('many'));
  expect(listed.slice(0, semantic.length).map(({ id }) => id)).toEqual(semver.rsort(semantic));
  const rest = listed.slice(semantic.length);
  expect(rest.map(({ id }) => id).sort()).toEqual(hashes.toSorted());
  const times = rest.map(({ created_at }) => created_at);
  expect(times).toEqual(times.toSorted().reverse());
  expect((await server.client.templates.backfill('many')).labelled).toHaveLength(hashCount);
}
