import { Download, Plus } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { Link } from 'wouter';
import { type AgentMode, PROVIDER_KEYS } from '../../protocol/agents.ts';
import { WORKSPACE } from '../../protocol/task.ts';
import type { AgentInfo, Sandbox } from '../../sdk/index.ts';
import { refresh, useAction } from '../app/queries.ts';
import { useIsAdmin } from '../app/session.ts';
import { DotBadge } from '../ui/badge.tsx';
import { Button, starts } from '../ui/button.tsx';
import { FormDialog } from '../ui/dialog.tsx';
import { Select, TextField } from '../ui/fields.tsx';
import { AGENT_NAMES, agentsKey, MODE_NAMES } from './names.ts';

const { anthropic, openai } = PROVIDER_KEYS;
const NEEDS = { claude: anthropic, codex: openai, opencode: `${anthropic} or ${openai}` };

const SOURCES = {
  tenant: 'Uses the tenant’s provider key.',
  environment: 'Uses a key from the sandbox’s variables.',
  file: 'Uses the credentials in its own files.',
};

interface AgentProps {
  sandbox: Sandbox;
  agent: AgentInfo;
  onCreated(sessionId: string): void;
}

export function AgentCard(props: AgentProps): ReactNode {
  const { name, installed, version, credentialsAvailable, credentialSource } = props.agent;
  const label = AGENT_NAMES[name];
  const isAdmin = useIsAdmin();
  const [creating, setCreating] = useState(false);
  const install = useAction(
    async () => {
      await props.sandbox.agents.install(name);
      await refresh(agentsKey(props.sandbox.id, 'list'));
    },
    { done: `Installed ${label}` },
  );
  return (
    <section className="card agent-card stack tight" aria-label={label}>
      <div className="row">
        <h2 className="grow">{label}</h2>
        <DotBadge
          label={credentialsAvailable ? 'Key found' : 'No key'}
          tone={credentialsAvailable ? 'success' : 'warning'}
        />
      </div>
      <p className="muted small grow">
        {credentialSource ? SOURCES[credentialSource] : `Needs ${NEEDS[name]}. `}
        {!credentialsAvailable && isAdmin && <Link href="/providers">Add a key</Link>}
      </p>
      <div className="row">
        <span className="muted small grow">
          {installed ? `Installed ${version ?? 'on the PATH'}` : 'Not installed'}
        </span>
        {installed ? (
          <Button compact icon={Plus} onPress={() => setCreating(true)}>
            New session
          </Button>
        ) : (
          <Button compact icon={Download} {...starts(install)}>
            {install.isPending ? 'Installing' : 'Install'}
          </Button>
        )}
      </div>
      {creating && <SessionDialog {...props} onClose={() => setCreating(false)} />}
    </section>
  );
}

function SessionDialog({ sandbox, agent, onCreated, onClose }: AgentProps & { onClose(): void }): ReactNode {
  const [id, setId] = useState('');
  const [cwd, setCwd] = useState(WORKSPACE);
  const [model, setModel] = useState('');
  const [mode, setMode] = useState<AgentMode>('default');
  async function create(): Promise<void> {
    const options = { id: id.trim() || undefined, cwd: cwd.trim(), model: model || undefined, mode };
    const session = await sandbox.agents.createSession(agent.name, options);
    await refresh(agentsKey(sandbox.id, 'sessions'));
    onCreated(session.id);
  }
  const models = [
    { value: '', label: 'The agent’s choice' },
    ...agent.models.map((value) => ({ value, label: value })),
  ];
  const modes = agent.modes.map((value) => ({ value, label: MODE_NAMES[value] }));
  return (
    <FormDialog
      title={`New ${AGENT_NAMES[agent.name]} session`}
      submitLabel="Create"
      onSubmit={create}
      onClose={onClose}
    >
      <TextField
        label="Name"
        hint="Optional. Your code reaches it by this id."
        value={id}
        onChange={setId}
        autoFocus
        mono
      />
      <TextField label="Folder" value={cwd} onChange={setCwd} isRequired mono />
      <Select label="Model" value={model} onChange={setModel} options={models} />
      <Select<AgentMode> label="Permissions" value={mode} onChange={setMode} options={modes} />
    </FormDialog>
  );
}
