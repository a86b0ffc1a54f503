import { useQuery } from '@tanstack/react-query';
import { Ban } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link, useParams } from 'wouter';
import { formatDuration } from '../../protocol/durations.ts';
import type { RunInfo } from '../../sdk/index.ts';
import { LIVE_MS, refresh } from '../app/queries.ts';
import { useClient } from '../app/session.ts';
import { Button } from '../ui/button.tsx';
import { CodeSample } from '../ui/code-sample.tsx';
import { confirm } from '../ui/confirm.tsx';
import { formatDateTime } from '../ui/format.ts';
import { Card, Facts, Page } from '../ui/page.tsx';
import { Notice, QueryView } from '../ui/states.tsx';
import { Artifacts } from './artifacts.tsx';
import { isLive, StatusBadge, TemplateLink } from './status.tsx';
import { Steps } from './steps.tsx';

export function RunScreen(): ReactNode {
  const { id = '' } = useParams();
  const client = useClient();
  const query = useQuery({
    queryKey: ['runs', id],
    queryFn: () => client.runs.get(id),
    refetchInterval: ({ state }) => isLive(state.data?.status) && LIVE_MS,
  });
  const status = query.data?.status;
  const cancel = (): void =>
    confirm({
      title: 'Cancel this run?',
      description: 'Its step is stopped and its sandbox is destroyed. Its logs so far are kept.',
      action: 'Stop the run',
      run: () => client.runs.cancel(id).then(() => refresh(['runs'])),
    });
  return (
    <Page
      title={id}
      back={{ href: '/runs', label: 'Runs' }}
      badge={status && <StatusBadge status={status} />}
      description={query.data?.template && <TemplateLink run={query.data} />}
      actions={
        isLive(status) && (
          <Button icon={Ban} onPress={cancel}>
            Cancel run
          </Button>
        )
      }
    >
      <QueryView query={query}>{(run) => <Run run={run} />}</QueryView>
    </Page>
  );
}

function Run({ run }: { run: RunInfo }): ReactNode {
  const { id, status, steps, error, result, repository, sandboxId, durationMs } = run;
  return (
    <>
      {error && <Notice tone={status === 'cancelled' ? 'neutral' : 'danger'}>{error}</Notice>}
      {steps && <Steps runId={id} steps={steps} />}
      <div className="grid">
        <Card title="Details">
          <Facts
            items={{
              Started: formatDateTime(run.createdAt),
              Ended: run.finishedAt && formatDateTime(run.finishedAt),
              Took: durationMs !== undefined && formatDuration(durationMs),
              Repository: repository?.url,
              Commit: repository?.commit && <code>{repository.commit}</code>,
              Sandbox: sandboxId && (
                <Link className="link" href={`/sandboxes/${sandboxId}`}>
                  {sandboxId}
                </Link>
              ),
            }}
          />
        </Card>
        {steps && (
          <Card title="Artifacts">
            {isLive(status) ? (
              <p className="muted small">They are collected when the steps end.</p>
            ) : (
              <Artifacts runId={id} />
            )}
          </Card>
        )}
        {result !== undefined && (
          <Card title="Result">
            <CodeSample code={JSON.stringify(result, null, 2)} />
          </Card>
        )}
      </div>
    </>
  );
}
