import { Option } from 'commander';
import { type Role, role } from '../../protocol/keys.ts';
import { collect } from '../../sdk/transport/paging.ts';
import { type CliCommand, define, group } from '../define.ts';
import { note, relativeTime, table } from '../output.ts';

export function addKeys(program: CliCommand): void {
  const keys = group(program, 'keys', "Manage API keys, with an admin's key");

  define(keys, 'create', 'Create a key, which is shown only once', [
    'sandgate keys create --name ci',
    'sandgate keys create --tenant acme --role admin',
  ])
    .option('--tenant <tenant>', 'whose key it is (default: your tenant)')
    .addOption(new Option('--role <role>', 'an admin may manage keys (default: user)').choices(role.options))
    .option('--name <name>', 'what it is for')
    .runs(async (context, { tenant, role, name }: { tenant?: string; role?: Role; name?: string }) => {
      const key = await context.client.keys.create({ tenant, role, name });
      await context.report(key, key.key);
      if (context.json) return;
      note(`This is the ${key.role} key ${key.id} of tenant ${key.tenant}. It is not shown again.`);
      note(`Nor is the secret that signs its meetings' callbacks: ${key.signingSecret}`);
    });

  define(keys, 'signing-secret', "Replace the secret that signs your own key's meeting callbacks; any key may", [
    'sandgate keys signing-secret',
  ]).runs(async (context) => {
    const result = await context.client.keys.createSigningSecret();
    await context.report(result, result.signingSecret);
    if (!context.json) note(`This is the signing secret of ${result.id} from now on. It is not shown again.`);
  });

  define(keys, 'ls', 'List keys', ['sandgate keys ls', 'sandgate keys ls --tenant acme'])
    .alias('list')
    .option('--tenant <tenant>', 'whose keys (default: your tenant)')
    .runs(async (context, { tenant }: { tenant?: string }) => {
      const all = await collect(context.client.keys.all({ tenant }));
      const rows = all.map(({ id, role, name, createdAt, revokedAt }) => [
        id,
        role,
        relativeTime(createdAt),
        revokedAt && relativeTime(revokedAt),
        name,
      ]);
      await context.report(all, table(['ID', 'ROLE', 'CREATED', 'REVOKED', 'NAME'], rows));
    });

  define(keys, 'revoke <key-id>', 'Revoke a key; it stops working within 10 s', ['sandgate keys revoke KEY-ID']).runs(
    async (context, id: string) => context.report(await context.client.keys.revoke(id), `Revoked ${id}.`),
  );
}
