import { describe, expect, test } from 'vitest';
import { readSecrets, secretKey } from '../../../../control/tenants/secrets/store.ts';
import { RARE_SWEEPS, useServer } from '../../../support/servers.ts';
import { allRecords, http, newTenant } from '../../support.ts';

describe('secrets', () => {
  const server = useServer(RARE_SWEEPS);

  test('are stored encrypted for one tenant and name, and never read back', async () => {
    const { secrets } = server.client;
    const platform = server.deployment.createPlatform('test');
    await secrets.set('ONE', 'first value');
    await secrets.set('ONE', 'second välue\n');
    await secrets.set('__proto__', 'odd name');
    expect(await secrets.list()).toEqual(['ONE', '__proto__'].map((name) => ({ name, updatedAt: expect.any(String) })));
    expect(await readSecrets(platform, 'default', ['ONE', 'ABSENT'])).toEqual({ ONE: 'second välue\n' });
    expect((await http(server, 'GET', '/v1/secrets/ONE')).status).toBeGreaterThanOrEqual(404);
    expect(JSON.stringify(await allRecords(server))).not.toMatch(/first value|second v|odd name/);

    const record = await platform.table.get(secretKey({ tenant: 'default', name: 'ONE' }));
    platform.log.error = () => {};
    for (const place of [
      { tenant: 'thief', name: 'ONE' },
      { tenant: 'default', name: 'COPY' },
    ]) {
      await platform.table.put({ ...record, ...secretKey(place) });
      expect(await readSecrets(platform, place.tenant, [place.name])).toEqual({});
    }
    await secrets.delete('COPY');

    await secrets.delete('ONE');
    expect(await readSecrets(platform, 'default', ['ONE'])).toEqual({});
    await expect(secrets.delete('ONE')).rejects.toMatchObject({ code: 'SECRET_NOT_FOUND' });
  });

  test('need an admin, and bad input is named without the value', async () => {
    const { client } = await newTenant(server, 'users');
    expect(await client.secrets.list()).toEqual([]);
    await expect(client.secrets.set('A', 'b')).rejects.toMatchObject({ code: 'FORBIDDEN' });
    const { secrets } = server.client;
    await expect(secrets.set('my-key', 'b')).rejects.toThrow(/variable name/);
    await expect(secrets.set('A', '')).rejects.toThrow('secret must not be empty.');
    await expect(secrets.set('A', 'hidden\0')).rejects.toThrow(/^secret must not contain a NUL/);
    await expect(secrets.set('A', 'x'.repeat(40_000))).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
  });
});
