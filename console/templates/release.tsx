import { CircleCheck, ExternalLink, Eye, EyeOff, Pencil } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { Link } from 'wouter';
import type { TemplateVersion } from '../../sdk/index.ts';
import { useAction } from '../app/queries.ts';
import { useClient, useIsAdmin } from '../app/session.ts';
import { Button, LinkButton, starts } from '../ui/button.tsx';
import { CodeSample } from '../ui/code-sample.tsx';
import { formatDateTime, plural } from '../ui/format.ts';
import { Markdown } from '../ui/markdown.tsx';
import { ActionMenu } from '../ui/menu.tsx';
import { Card, Facts } from '../ui/page.tsx';
import { NotesDialog } from './dialogs.tsx';
import { TEMPLATES } from './versions.tsx';

interface ReleaseProps {
  template: string;
  version: TemplateVersion;
}

export function Release({ template, version }: ReleaseProps): ReactNode {
  const { id, label, release_notes, release_url, published_at, submission_count } = version;
  const isAdmin = useIsAdmin();
  const actions = (
    <div className="row wrap">
      {release_url && (
        <LinkButton compact external icon={ExternalLink} href={release_url}>
          Release page
        </LinkButton>
      )}
      {isAdmin && <Changes key={id} template={template} version={version} />}
    </div>
  );
  return (
    <div className="with-aside">
      <Card title="Release notes" actions={actions}>
        {release_notes ? (
          <Markdown text={release_notes} />
        ) : (
          <p className="muted">This version has no release notes.</p>
        )}
      </Card>
      <Card title="About this version">
        <div className="stack">
          <Facts
            items={{
              Label: label,
              Id: id !== label && <code>{id}</code>,
              [published_at ? 'Published' : 'First run']: formatDateTime(published_at ?? version.created_at),
              Runs: (
                <Link className="link" href={`/runs?${new URLSearchParams({ template, version: id })}`}>
                  {plural(submission_count, 'run')}
                </Link>
              ),
            }}
          />
          {published_at ? (
            <CodeSample
              code={`getSandbox(client, 'demo', {\n  template: ${JSON.stringify(`${template}@${id}`)},\n});`}
            />
          ) : (
            <p className="muted small">Only runs have named this version, so no sandbox can be made from it.</p>
          )}
        </div>
      </Card>
    </div>
  );
}

function Changes({ template, version }: ReleaseProps): ReactNode {
  const { templates } = useClient();
  const { id, label, hidden, is_current } = version;
  const [editing, setEditing] = useState(false);
  const promote = useAction(() => templates.update(template, id, { is_current: true }), {
    refresh: TEMPLATES,
    done: `${label} is now the current version.`,
  });
  const toggle = useAction(() => templates.update(template, id, { hidden: !hidden }), { refresh: TEMPLATES });
  return (
    <>
      {!is_current && !hidden && (
        <Button compact icon={CircleCheck} {...starts(promote)}>
          Make current
        </Button>
      )}
      <ActionMenu
        label="Change this version"
        actions={[
          { label: 'Edit the notes', icon: Pencil, onAction: () => setEditing(true) },
          (hidden || !is_current) && {
            label: hidden ? 'Show again' : 'Hide',
            icon: hidden ? Eye : EyeOff,
            onAction: () => toggle.mutate(),
          },
        ]}
      />
      {editing && <NotesDialog template={template} version={version} onClose={() => setEditing(false)} />}
    </>
  );
}
