import { useQuery } from '@tanstack/react-query';
import { HeartPulse, KeyRound, Plus, Settings2, Trash2 } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import type { ModelSettings, ProviderInfo } from '../../sdk/index.ts';
import { useAction } from '../app/queries.ts';
import { useClient } from '../app/session.ts';
import { Badge, DotBadge } from '../ui/badge.tsx';
import { Button, starts } from '../ui/button.tsx';
import { confirm } from '../ui/confirm.tsx';
import type { MenuAction } from '../ui/menu.tsx';
import { type Column, menuColumn, QueryTable } from '../ui/table.tsx';
import { Time } from '../ui/time.tsx';
import { providerTitle } from './names.ts';
import { ProviderDialog } from './provider-dialog.tsx';
import { askToDelete, SecretDialog } from './secrets.tsx';
import { useConfigure, useSecrets } from './settings.ts';

const LOOK_MS = 10_000;

function Health({ availability: { status, lastChecked } }: ProviderInfo): ReactNode {
  if (status === 'unavailable') return <Badge>Not set up</Badge>;
  if (status === 'degraded') return <DotBadge label="Failing" tone="warning" />;
  return <DotBadge label={lastChecked ? 'Healthy' : 'Not checked'} tone={lastChecked ? 'success' : 'info'} />;
}

export function Providers({ settings }: { settings: ModelSettings }): ReactNode {
  const client = useClient();
  const configure = useConfigure();
  const query = useQuery({
    queryKey: ['models', 'provider-health'],
    queryFn: () => client.models.providers(),
    refetchInterval: LOOK_MS,
  });
  const { data: secrets } = useSecrets();
  const [keying, setKeying] = useState<string>();
  const [editing, setEditing] = useState<ProviderInfo | 'new'>();
  const check = useAction(() => client.models.check(), {
    refresh: ['models'],
    done: 'The providers that are set up have been checked.',
  });
  const isStored = (secret: string): boolean => secrets?.some(({ name }) => name === secret) ?? false;

  function actionsOf(provider: ProviderInfo): (MenuAction | false)[] {
    const { name, kind, secret } = provider;
    const title = providerTitle(name);
    const own = kind === 'openai-compatible';
    const remove = (): void =>
      confirm({
        title: own ? `Remove ${title}?` : `Reset ${title}?`,
        description: 'Its URL and declared models are forgotten. Its key stays among the secrets.',
        action: own ? 'Remove' : 'Reset',
        run: () => configure({ providers: { [name]: null } }),
      });
    return [
      secret !== null && {
        label: isStored(secret) ? 'Replace the key' : 'Add a key',
        icon: KeyRound,
        onAction: () => setKeying(secret),
      },
      { label: 'URL and models', icon: Settings2, onAction: () => setEditing(provider) },
      secret !== null &&
        isStored(secret) && {
          label: 'Delete the key',
          icon: Trash2,
          danger: true,
          onAction: () => askToDelete(client, secret),
        },
      Object.hasOwn(settings.providers, name) && {
        label: own ? 'Remove' : 'Reset its settings',
        icon: Trash2,
        danger: true,
        onAction: remove,
      },
    ];
  }

  function keyOf(provider: ProviderInfo): ReactNode {
    const { name, secret, kind, availability } = provider;
    if (secret && isStored(secret)) return <div className="mono muted truncate">{secret}</div>;
    const needsUrl =
      (kind === 'ollama' || kind === 'bedrock') &&
      availability.status === 'unavailable' &&
      !settings.providers[name]?.url;
    if (needsUrl)
      return (
        <Button compact aria-label={`Add a URL for ${providerTitle(name)}`} onPress={() => setEditing(provider)}>
          Add a URL
        </Button>
      );
    if (!secret) return <span className="muted">None needed</span>;
    return (
      secrets && (
        <Button compact aria-label={`Add a key for ${providerTitle(name)}`} onPress={() => setKeying(secret)}>
          Add a key
        </Button>
      )
    );
  }

  const columns: Column<ProviderInfo>[] = [
    {
      header: 'Provider',
      cell({ name, availability: { status, reason } }) {
        const note = status === 'degraded' ? reason : settings.providers[name]?.url;
        return (
          <>
            <div className="strong truncate">{providerTitle(name)}</div>
            <div className="muted small truncate" title={note}>
              {note}
            </div>
          </>
        );
      },
    },
    { header: 'Status', width: 132, cell: (provider) => <Health {...provider} /> },
    { header: 'Key', width: 220, wideOnly: true, cell: keyOf },
    {
      header: 'Last heard',
      width: 110,
      align: 'end',
      wideOnly: true,
      cell: ({ availability: { lastChecked } }) => lastChecked && <Time at={lastChecked} />,
    },
    menuColumn(({ name }) => providerTitle(name), actionsOf),
  ];
  return (
    <>
      <div className="row wrap">
        <p className="muted grow wide-only">A check costs no tokens.</p>
        <Button icon={HeartPulse} {...starts(check)}>
          Check now
        </Button>
        <Button variant="primary" icon={Plus} onPress={() => setEditing('new')}>
          Add a server
        </Button>
      </div>
      <QueryTable query={query} label="Providers" columns={columns} rowKey="name" />
      {keying && <SecretDialog name={keying} onClose={() => setKeying(undefined)} />}
      {editing && (
        <ProviderDialog
          provider={editing === 'new' ? undefined : editing}
          settings={settings}
          onClose={() => setEditing(undefined)}
        />
      )}
    </>
  );
}
