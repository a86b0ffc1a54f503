import { expect, test } from 'vitest';
import { readSecrets } from '../../control/tenants/secrets/store.ts';
import { eventually } from '../control/support.ts';
import { startReceiver } from '../control/tenants/webhooks/receiver.ts';
import { RARE_SWEEPS, startServer } from '../support/servers.ts';
import { scratch, terminal } from './support.ts';

test('secrets come from stdin or an env file, as people save them, and never from an argument', async () => {
  await using server = await startServer(RARE_SWEEPS);
  const { ok, run, start } = terminal(server, scratch({ '.env': '\uFEFFA=one\r\nB="two words"\r\n' }));
  const piped = start('secrets', 'set', 'PIPED');
  piped.child.stdin.end(Buffer.from('\uFEFFvälue\r\n', 'utf16le'));
  expect(await piped.result).toMatchObject({ code: 0, stdout: 'Stored PIPED.\n' });
  await ok('secrets', 'set', '--env-file', '.env');
  const refused = await run('secrets', 'set', 'C=visible');
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('never an argument') });
  expect(refused.stderr).not.toContain('visible');
  await ok('secrets', 'rm', 'A');
  expect(await ok('secrets', 'ls')).toMatch(/^NAME +UPDATED\nB +\d+[sm] ago\nPIPED /);
  expect(await readSecrets(server.deployment.createPlatform('test'), 'default')).toEqual({
    B: 'two words',
    PIPED: 'välue',
  });
});

test('activity and webhooks are shown', async () => {
  await using receiver = await startReceiver();
  await using server = await startServer({ allowHosts: [receiver.host] });
  const { ok, json } = terminal(server);
  const { id } = await json('webhooks', 'create', `${receiver.url}/hook`, '--event', 'sandbox.started');
  await server.sandbox().exec('echo "\x1b[2J"');
  expect(await ok('activity', 'ls', '--action', 'command', '--since', '1h')).toMatch(
    /command\.run +ok .*echo "\\x1b\[2J"\n$/,
  );
  expect(await ok('activity', 'totals')).toMatch(/\ncommand\.run +1 +0 +0 +0\n.*\nall +3 /);
  expect(await ok('activity', 'export', '--format', 'csv')).toMatch(/^timestamp,(.*\r\n){4}$/);

  await eventually(async () =>
    expect((await server.client.webhooks.deliveries(id)).deliveries[0].status).toBe('delivered'),
  );
  const [delivery] = await json('webhooks', 'deliveries', id);
  await ok('webhooks', 'retry', id, delivery.id);
  await eventually(() => expect(receiver.at('/hook')).toHaveLength(2));
  expect(await ok('webhooks', 'ls')).toContain(`sandbox.started  ${receiver.url}/hook`);
  await ok('webhooks', 'rm', id);
});
