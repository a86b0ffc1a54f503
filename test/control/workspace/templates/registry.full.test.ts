import { describe, expect, test } from 'vitest';
import { collect } from '../../../../sdk/transport/paging.ts';
import { failureOf } from '../../../sdk/support.ts';
import { RARE_SWEEPS, useServer } from '../../../support/servers.ts';
import { http, newTenant } from '../../support.ts';
import { expectVersionsInOrder } from './many-versions.ts';

describe('the registry', () => {
  const server = useServer(RARE_SWEEPS);
  const record = (template, version) => server.client.runs.create({ template, version, result: 1 });
  const versionsOf = (name, filter?) => collect(server.client.templates.allVersions(name, filter));
  const idsOf = async (name, filter?) => (await versionsOf(name, filter)).map(({ id }) => id);
  async function publish(name, ...versions) {
    for (const version of versions) await server.client.templates.publish(name, { version });
  }

  test('takes any text as a version, and lists semantic ones first', async () => {
    const odd = 'nightly/ü #1?&..';
    for (const version of ['1234567890', '1.9.0', odd, 'v1.10.0', '1.10', '1.10.0-rc.1']) await record('any', version);
    const { body } = await http(server, 'GET', '/v1/templates/any/versions');
    expect(body.versions.map(({ id }) => id)).toEqual(['1.10.0', '1.10.0-rc.1', '1.9.0', '1.10', odd, '1234567890']);
    expect(body.versions.at(-1)).toEqual({
      id: '1234567890',
      semver: null,
      label: '12345678',
      release_notes: null,
      release_url: null,
      created_at: expect.any(String),
      is_current: false,
      submission_count: 1,
      hidden: false,
      published_at: null,
    });
    expect((await server.client.templates.find('any', odd)).id).toBe(odd);
  });

  test('v1.2.3 and 1.2.3 are one version, which is published once', async () => {
    await publish('once', 'v1.2.3');
    expect(await failureOf(publish('once', '1.2.3'))).toMatchObject({
      code: 'TEMPLATE_VERSION_EXISTS',
      httpStatus: 409,
    });
    await Promise.all([record('once', '1.2.3'), record('once', 'v1.2.3')]);
    expect(await versionsOf('once')).toMatchObject([{ id: '1.2.3', is_current: true, submission_count: 2 }]);
  });

  test('a range skips what is hidden or not yet published, and its failure lists the versions', async () => {
    const { templates } = server.client;
    await publish('range', '1.2.0', '1.3.0', '1.5.0', '1.6.0-rc.1', '2.0.0');
    await record('range', '1.4.0');
    await templates.update('range', '1.5.0', { hidden: true });
    expect((await templates.find('range', '^1.2')).id).toBe('1.3.0');
    expect((await templates.find('range', '1.5.0')).hidden).toBe(true);
    expect(await idsOf('range', { includeHidden: true })).toContain('1.5.0');
    await expect(server.sandbox({ template: 'range@^3' }).exec('true')).rejects.toThrow(
      'has no version that matches "^3". It has 2.0.0, 1.6.0-rc.1, 1.4.0 (not published), 1.3.0, 1.2.0.',
    );
    await expect(server.sandbox({ template: 'range@1.4.0' }).exec('true')).rejects.toThrow('has not been published');

    await publish('range', '1.4.0');
    expect(await templates.find('range', '^1.2')).toMatchObject({ id: '1.4.0', submission_count: 1 });
  });

  test('exactly one version is current, after a race and after a rollback', async () => {
    const { templates } = server.client;
    const ids = ['1.0.0', '2.0.0', '3.0.0', '4.0.0', '5.0.0'];
    await publish('race', ...ids);
    await Promise.all(ids.map((id) => templates.update('race', id, { is_current: true })));
    expect((await versionsOf('race')).filter((each) => each.is_current)).toEqual([await templates.latest('race')]);
    await templates.update('race', '1.0.0', { is_current: true, release_notes: 'Back' });
    expect(await templates.latest('race')).toMatchObject({ id: '1.0.0', release_notes: 'Back' });
  });

  test('only an admin changes versions, and a tenant sees only its own', async () => {
    await publish('private', '1.0.0');
    const { templates } = (await newTenant(server, 'acme')).client;
    expect((await failureOf(templates.versions('private'))).code).toBe('TEMPLATE_NOT_FOUND');
    await templates.publish('own', { version: '1.0.0' });
    const calls = [
      templates.update('own', '1.0.0', { hidden: true }),
      templates.backfill('own'),
      templates.publish('own', { version: '2.0.0', is_current: true }),
      templates.build('own', { version: '2.0.0', is_current: true, steps: ['false'] }),
    ];
    for (const error of await Promise.all(calls.map(failureOf))) expect(error.code).toBe('FORBIDDEN');
  });

  test('a backfill labels hashes by age and keeps their ids, and a repeat changes nothing', async () => {
    const { templates } = server.client;
    for (const version of ['fffffff', '1.0.0-beta.2', '0000000', 'nightly', 'aaaaaaa']) await record('old', version);
    const labelled = [
      { id: 'fffffff', semver: '1.0.0-beta.1' },
      { id: '0000000', semver: '1.0.0-beta.3' },
      { id: 'aaaaaaa', semver: '1.0.0-beta.4' },
    ];
    const before = await versionsOf('old');
    expect(await templates.backfill('old', { dryRun: true })).toEqual({ labelled, remaining: 0 });
    expect(await versionsOf('old')).toEqual(before);

    expect(await templates.backfill('old')).toEqual({ labelled, remaining: 0 });
    expect(await templates.backfill('old')).toEqual({ labelled: [], remaining: 0 });
    expect(await idsOf('old')).toEqual(['aaaaaaa', '0000000', '1.0.0-beta.2', 'fffffff', 'nightly']);
    await expect(templates.update('old', '1.0.0-beta.1', { hidden: true })).rejects.toThrow(
      'fffffff (labelled 1.0.0-beta.1)',
    );
  });
});

test('300 versions list in order across pages', () => expectVersionsInOrder(300));
