import { describe, expect, test } from 'vitest';
import { finishDeletion } from '../../../control/core/storage/pending-deletion.ts';
import { savesPrefix } from '../../../control/platform/bucket/layout.ts';
import { useServer } from '../../support/servers.ts';
import { holdCall, objectKeys, recordOf, taskOf, textOf } from '../support.ts';

describe('a fork whose source moves on', () => {
  const server = useServer({ settings: { sweepSeconds: 3600 } });

  async function forkUntil(matches, { asleep = false, persist = true } = {}) {
    const source = server.sandbox({ persist });
    await source.writeFile('file', 'kept');
    if (asleep) await source.sleep();
    const hold = holdCall(server, matches);
    const forking = source.fork(`${source.id}-fork`).catch((error) => error);
    await hold.reached;
    const finish = () => Promise.resolve(hold.release()).then(() => forking);
    return { source, finish };
  }
  const isUpload = ({ presigned }) => presigned;

  test('takes the save of a source that falls asleep', async () => {
    const { source, finish } = await forkUntil(isUpload);
    await source.sleep();
    expect(await textOf(await finish(), 'file')).toBe('kept');
    expect((await source.info()).state).toBe('sleeping');
  });

  test('takes a newer save when the one that it was copying is deleted', async () => {
    const { source, finish } = await forkUntil(({ operation }) => operation === 'CopyObject', { asleep: true });
    for (const name of ['one', 'two']) await source.writeFile(name, name).then(() => source.sleep());
    expect(await textOf(await finish(), 'file')).toBe('kept');
  });

  test.each([
    ['lost', true, async (source) => server.deployment.cluster.lose(await taskOf(server, source))],
    ['sleeping', false, (source) => source.sleep()],
  ])('fails, and leaves no sandbox, if the files are gone (%s)', async (reason, persist, end) => {
    const { source, finish } = await forkUntil(isUpload, { persist });
    await end(source);
    expect(await finish()).toMatchObject({ code: 'OPERATION_INTERRUPTED', context: { reason } });
    expect((await recordOf(server, { id: `${source.id}-fork` }))?.status.phase).toBeOneOf([undefined, 'destroying']);
  });

  test('what a slow handler copies after the fork was destroyed is deleted', async () => {
    const platform = server.deployment.createPlatform('test');
    const source = server.sandbox();
    await source.start().then(() => source.sleep());
    const fork = await source.fork(`${source.id}-fork`);
    const prefix = savesPrefix('default', (await recordOf(server, fork)).instance);
    await fork.destroy();
    const look = async () =>
      finishDeletion(platform, await platform.table.get({ pk: `remains#${prefix}`, sk: 'remains' }));
    await look();
    await platform.bucket.write(`${prefix}late`, 'x');
    await look();
    expect(await objectKeys(server, prefix)).toEqual([]);
  });
});
