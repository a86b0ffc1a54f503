import { expect, test } from 'vitest';
import { connect, getSandbox } from '../../../../sdk/index.ts';
import { describeDoors, RARE_SWEEPS } from '../../../support/servers.ts';
import { allRecords, eventually, http, newTenant, textOf } from '../../support.ts';

describeDoors(
  'keys and tenants',
  (server) => {
    test('a missing or wrong key is 401, and either header serves', async () => {
      const { key } = await newTenant(server, 'headers');
      const status = async (options) => (await http(server, 'GET', '/v1/sandboxes', options)).status;
      const forged = key.slice(0, -1) + (key.endsWith('0') ? '1' : '0');
      for (const wrong of ['', 'nonsense', forged]) expect(await status({ key: wrong })).toBe(401);
      expect(await status({ key })).toBe(200);
      expect(await status({ key: '', headers: { 'x-api-key': key } })).toBe(200);
    });

    test('no key is stored, or listed, in the clear', async () => {
      const { key } = await newTenant(server, 'hashed');
      const stored = JSON.stringify([await allRecords(server), await server.client.keys.list({ tenant: 'hashed' })]);
      expect(stored).toContain('hashed');
      for (const secret of [key.split('_').at(-1), server.apiKey]) expect(stored).not.toContain(secret);
    });

    test('a revoked key stops working, also on a server that had it cached', async () => {
      const other = await server.deployment.openDoor('gateway');
      const { id, key } = await server.client.keys.create({ name: 'brief' });
      expect((await http(other, 'GET', '/v1/sandboxes', { key })).status).toBe(200);
      await server.client.keys.revoke(id);
      await eventually(async () =>
        expect((await http(other, 'GET', '/v1/sandboxes', { key })).body.message).toMatch(/revoked/),
      );
      expect((await server.client.keys.list()).keys).toContainEqual(
        expect.objectContaining({ id, revokedAt: expect.any(String) }),
      );
    });

    test("a user manages no keys, and an admin only its own tenant's", async () => {
      const user = await newTenant(server, 'roles');
      const admin = await newTenant(server, 'roles', 'admin');
      const foreign = await server.client.keys.create();
      await expect(user.client.keys.create()).rejects.toMatchObject({ code: 'FORBIDDEN' });
      await expect(user.client.keys.list()).rejects.toMatchObject({ code: 'FORBIDDEN' });
      await expect(admin.client.keys.create({ tenant: 'default' })).rejects.toMatchObject({ code: 'FORBIDDEN' });
      await expect(admin.client.keys.revoke(foreign.id)).rejects.toMatchObject({ code: 'KEY_NOT_FOUND' });
      expect(await admin.client.keys.create()).toMatchObject({ tenant: 'roles', role: 'user' });
      await connect({ url: server.url, apiKey: foreign.key }).sandboxes.list();
    });

    test("another tenant's sandbox is not there, and the same id is another sandbox", async () => {
      const { key, client } = await newTenant(server, 'neighbour');
      const ours = getSandbox(server.client, 'shared-id');
      await ours.writeFile('mine', 'ours');
      for (const [method, rest] of [
        ['GET', ''],
        ['DELETE', ''],
        ['POST', '/sleep'],
        ['GET', '/exec/any/events'],
      ]) {
        expect((await http(server, method, `/v1/sandboxes/shared-id${rest}`, { key })).status).toBe(404);
      }
      expect((await client.sandboxes.list()).sandboxes).toEqual([]);
      expect((await getSandbox(client, 'shared-id').exists('mine')).exists).toBe(false);
      expect(await textOf(ours, 'mine')).toBe('ours');
    });
  },
  RARE_SWEEPS,
);
