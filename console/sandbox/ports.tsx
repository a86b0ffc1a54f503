import { useQuery } from '@tanstack/react-query';
import { ExternalLink, Eye, Globe, Plus, RotateCw, Trash2, X } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { portNumber } from '../../protocol/ports.ts';
import type { ExposedPort } from '../../sdk/index.ts';
import { LIVE_MS, refresh } from '../app/queries.ts';
import { useUrlState } from '../app/url-state.ts';
import { useDeployment } from '../sandboxes/cost.ts';
import { Button, CopyButton, IconButton, LinkButton } from '../ui/button.tsx';
import { confirm } from '../ui/confirm.tsx';
import { FormDialog } from '../ui/dialog.tsx';
import { TextField } from '../ui/fields.tsx';
import { EmptyState, Loading, QueryView } from '../ui/states.tsx';
import { actionsColumn, type Column, Table } from '../ui/table.tsx';
import { NotRunning } from './not-running.tsx';
import { PreviewFrame } from './preview-frame.tsx';
import type { TabProps } from './tab-props.ts';

const PORTS = ['ports'];

const SAMPLE = `await sandbox.startProcess('python3 -m http.server 8000');
const { url } = await sandbox.exposePort(8000);`;

export function Ports(props: TabProps): ReactNode {
  const deployment = useDeployment();
  if (!deployment) return <Loading />;
  if (deployment.previews) return <ExposedPorts {...props} />;
  return (
    <EmptyState
      icon={Globe}
      tone="neutral"
      title="Preview URLs need the gateway"
      code="const response = await sandbox.containerFetch('/', 8000);"
    >
      Set the construct’s <code>gateway</code> prop, or on one machine start with <code>--door gateway</code>. Your code
      can reach a port without it.
    </EmptyState>
  );
}

function ExposedPorts({ sandbox, info }: TabProps): ReactNode {
  const query = useQuery({
    queryKey: [...PORTS, info.id],
    queryFn: () => sandbox.getExposedPorts(),
    refetchInterval: 2 * LIVE_MS,
  });
  const [chosen, choose] = useUrlState('port', '');
  const [exposing, setExposing] = useState(false);
  const [loads, setLoads] = useState(0);
  const previewed = query.data?.find(({ port }) => String(port) === chosen);

  function unexpose({ port }: ExposedPort): void {
    confirm({
      title: `Stop exposing port ${port}?`,
      description: 'Its URL stops working, and the connections through it are cut.',
      action: 'Stop exposing',
      run: () => sandbox.unexposePort(port).then(() => refresh(PORTS)),
    });
  }

  const columns: Column<ExposedPort>[] = [
    { header: 'Port', width: 76, cell: ({ port }) => <span className="strong">{port}</span> },
    { header: 'Name', width: 160, wideOnly: true, cell: ({ name }) => <div className="truncate">{name ?? '–'}</div> },
    {
      header: 'URL',
      cell: ({ url }) => (
        <div className="row">
          <a className="link truncate" href={url} target="_blank" rel="noreferrer">
            {url}
          </a>
          <CopyButton text={url} label="Copy the URL" />
        </div>
      ),
    },
    actionsColumn(84, (each) => (
      <>
        <IconButton compact label={`Preview port ${each.port}`} icon={Eye} onPress={() => choose(String(each.port))} />
        <IconButton compact label={`Stop exposing port ${each.port}`} icon={Trash2} onPress={() => unexpose(each)} />
      </>
    )),
  ];
  const expose = (
    <Button variant="primary" icon={Plus} onPress={() => setExposing(true)}>
      Expose a port
    </Button>
  );
  const empty = (
    <EmptyState icon={Globe} title="No exposed ports" action={expose} code={SAMPLE}>
      Give a server in the sandbox a URL that anyone who has it can open.
    </EmptyState>
  );
  return (
    <>
      <QueryView query={query} empty={empty}>
        {(ports) => (
          <>
            <div className="row">
              <p className="grow muted">Anyone who has a URL can open it, and a visit wakes the sandbox.</p>
              {expose}
            </div>
            <Table
              label="Ports"
              columns={columns}
              rows={ports}
              rowKey="port"
              current={chosen}
              onOpen={({ port }) => choose(String(port))}
            />
          </>
        )}
      </QueryView>
      {previewed && (
        <div className="card pane preview-pane">
          <div className="pane-bar">
            <h2 className="grow">Port {previewed.port}</h2>
            <IconButton compact label="Reload the preview" icon={RotateCw} onPress={() => setLoads(loads + 1)} />
            <LinkButton compact external icon={ExternalLink} href={previewed.url}>
              Open
            </LinkButton>
            <IconButton compact label="Close the preview" icon={X} onPress={() => choose('')} />
          </div>
          {info.state === 'running' ? (
            <PreviewFrame key={loads} title={`Preview of port ${previewed.port}`} url={previewed.url} />
          ) : (
            <NotRunning sandbox={sandbox} info={info} />
          )}
        </div>
      )}
      {exposing && <ExposeDialog sandbox={sandbox} onExposed={choose} onClose={() => setExposing(false)} />}
    </>
  );
}

function ExposeDialog(
  props: Pick<TabProps, 'sandbox'> & { onExposed(port: string): void; onClose(): void },
): ReactNode {
  const [port, setPort] = useState('');
  const [name, setName] = useState('');
  async function expose(): Promise<void> {
    const exposed = await props.sandbox.exposePort(Number(port), { name: name.trim() || undefined });
    await refresh(PORTS);
    props.onExposed(String(exposed.port));
  }
  function faultOf(text: string): string | undefined {
    const issue = portNumber.safeParse(text.trim()).error?.issues[0];
    return issue && `The port ${issue.message}.`;
  }
  return (
    <FormDialog title="Expose a port" submitLabel="Expose" onSubmit={expose} onClose={props.onClose}>
      <TextField
        label="Port"
        placeholder="8000"
        inputMode="numeric"
        value={port}
        onChange={setPort}
        validate={faultOf}
        autoFocus
      />
      <TextField label="Name" hint="Optional." value={name} onChange={setName} />
    </FormDialog>
  );
}
