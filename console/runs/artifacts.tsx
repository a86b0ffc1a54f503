import { useQuery } from '@tanstack/react-query';
import { Download } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { formatBytes } from '../../protocol/limits.ts';
import type { ArtifactInfo } from '../../sdk/index.ts';
import { useAction } from '../app/queries.ts';
import { useClient } from '../app/session.ts';
import { visible } from '../sandbox/files/paths.ts';
import { Button, IconButton, starts } from '../ui/button.tsx';
import { download } from '../ui/download.ts';
import { formatNumber } from '../ui/format.ts';
import { QueryView } from '../ui/states.tsx';

const FIRST_SHOWN = 10;

export function Artifacts({ runId }: { runId: string }): ReactNode {
  const client = useClient();
  const [shown, setShown] = useState(FIRST_SHOWN);
  const query = useQuery({ queryKey: ['artifacts', runId], queryFn: () => client.runs.artifacts(runId) });
  const empty = (
    <p className="muted small">
      None. A pipeline names the files to keep with <code>artifacts: ['dist']</code>.
    </p>
  );
  return (
    <QueryView query={query} empty={empty}>
      {(artifacts) => (
        <div className="stack tight">
          {artifacts.slice(0, shown).map((artifact) => (
            <Artifact key={artifact.path} runId={runId} artifact={artifact} />
          ))}
          {artifacts.length > shown && (
            <Button compact onPress={() => setShown(shown * 5)}>
              Show more of {formatNumber(artifacts.length)}
            </Button>
          )}
        </div>
      )}
    </QueryView>
  );
}

function Artifact({ runId, artifact }: { runId: string; artifact: ArtifactInfo }): ReactNode {
  const client = useClient();
  const { path, bytes } = artifact;
  const save = useAction(async () =>
    download(path.slice(path.lastIndexOf('/') + 1), await client.runs.download(runId, artifact)),
  );
  return (
    <div className="row">
      <span className="mono grow truncate" title={visible(path)}>
        {visible(path)}
      </span>
      <span className="muted small">{formatBytes(bytes)}</span>
      <IconButton compact label={`Download ${visible(path)}`} icon={Download} {...starts(save)} />
    </div>
  );
}
