import { useQuery } from '@tanstack/react-query';
import { Download, FileQuestion, FileX, Folder, Pencil, Trash2, Undo2 } from 'lucide-react';
import { lazy, type ReactNode, Suspense, useState } from 'react';
import { queryClient, refresh, useAction } from '../../app/queries.ts';
import { Badge } from '../../ui/badge.tsx';
import { BackButton, Button, starts } from '../../ui/button.tsx';
import { confirm } from '../../ui/confirm.tsx';
import { download } from '../../ui/download.ts';
import { Editor } from '../../ui/editor.tsx';
import { optionsOf, Segments } from '../../ui/fields.tsx';
import { ActionMenu } from '../../ui/menu.tsx';
import { SandboxedFrame } from '../../ui/sandboxed-frame.tsx';
import { EmptyState, Loading, QueryView } from '../../ui/states.tsx';
import type { TabProps } from '../tab-props.ts';
import { type Content, conventionsOf, readContent } from './content.ts';
import type { Draft, Drafts } from './drafts.ts';
import { PathDialog } from './path-dialog.tsx';
import { FILES, nameOf, parentOf, visible } from './paths.ts';

const Markdown = lazy(async () => ({ default: (await import('../../ui/markdown.tsx')).Markdown }));

const MODES = optionsOf({ edit: 'Edit', preview: 'Preview' });

interface FileViewProps extends TabProps {
  path: string;
  drafts: Drafts;
  /** The file has another path now, or none. */
  onMove(path: string): void;
  onBrowse(folder: string): void;
}

export function FileView({ sandbox, observer, info, path, drafts, onMove, onBrowse }: FileViewProps): ReactNode {
  const queryKey = [...FILES, info.taskId, 'content', path];
  const query = useQuery({ queryKey, queryFn: () => readContent(observer, path), gcTime: 0 });
  const [mode, setMode] = useState('edit');
  const [renaming, setRenaming] = useState(false);
  const draft = drafts.get(path);
  // An edit stays in view whatever has become of its file.
  const content: Content | undefined = draft ? { kind: 'text', text: draft.text } : query.data;
  const name = visible(nameOf(path));

  async function write({ text }: Draft): Promise<void> {
    await sandbox.writeFile(path, text);
    await queryClient.cancelQueries({ queryKey });
    queryClient.setQueryData<Content>(queryKey, { kind: 'text', text });
    // The user may have typed on meanwhile.
    drafts.set(path, { base: text, text: drafts.get(path)?.text ?? text });
  }

  const save = useAction(async () => {
    const edit = drafts.get(path);
    if (!edit) return;
    const now = await readContent(sandbox, path);
    if (now.kind === 'missing' || (now.kind === 'text' && [edit.base, edit.text].includes(now.text)))
      return write(edit);
    confirm({
      title: `${name} has changed in the sandbox`,
      description: 'Something else has written it since you began to edit. Saving replaces what that wrote.',
      action: 'Overwrite',
      run: () => write(edit),
    });
  });
  const fetchFile = useAction(async () =>
    download(nameOf(path), (await observer.readFile(path, { encoding: 'none' })).content),
  );

  async function rename(next: string): Promise<void> {
    if (next === path) return;
    if ((await sandbox.exists(next)).exists) throw new Error(`${visible(next)} exists already.`);
    await sandbox.moveFile(path, next);
    drafts.move(path, next);
    onMove(next);
    void refresh(FILES);
  }

  function remove(): void {
    confirm({
      title: `Delete ${name}?`,
      description:
        content?.kind === 'folder'
          ? 'The folder and all that is in it are deleted for good.'
          : 'It is deleted for good.',
      action: 'Delete',
      async run() {
        await sandbox.rm(path, { recursive: true, force: true });
        drafts.move(path);
        onMove('');
        void refresh(FILES);
      },
    });
  }

  function discard(): void {
    confirm({
      title: `Discard your edits to ${name}?`,
      description: 'The editor goes back to the file as it is in the sandbox.',
      action: 'Discard',
      async run() {
        await query.refetch();
        drafts.set(path, undefined);
      },
    });
  }

  function showText(text: string): ReactNode {
    if (mode === 'preview' && !/\.(md|markdown)$/i.test(path))
      return <SandboxedFrame fill title={`Preview of ${name}`} html={text} />;
    if (mode === 'preview') {
      return (
        // biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard must be able to scroll it
        <div className="scrolls card-body" tabIndex={0}>
          <Suspense fallback={<Loading />}>
            <Markdown text={text} />
          </Suspense>
        </div>
      );
    }
    const base = draft?.base ?? text;
    const { toEditor, toFile } = conventionsOf(base);
    return (
      <Editor
        label={`Contents of ${name}`}
        fileName={path}
        value={toEditor(text)}
        onChange={(edited) => drafts.set(path, { base, text: toFile(edited) })}
        keys={{ 'Mod-s': () => save.isPending || save.mutate() }}
      />
    );
  }

  function show(shown: Content): ReactNode {
    switch (shown.kind) {
      case 'text':
        return showText(shown.text);
      case 'picture':
        return <img className="picture" src={shown.url} alt={name} />;
      case 'download': {
        const action = (
          <Button variant="primary" icon={Download} {...starts(fetchFile)}>
            Download the file
          </Button>
        );
        return (
          <EmptyState icon={FileQuestion} tone="neutral" title="This file is not shown here" action={action}>
            {shown.reason}
          </EmptyState>
        );
      }
      case 'folder':
        return (
          <EmptyState
            icon={Folder}
            tone="neutral"
            title={name}
            action={<Button onPress={() => onBrowse(path)}>Browse only this folder</Button>}
          />
        );
      case 'missing':
        return <EmptyState icon={FileX} tone="neutral" title="There is no such file" />;
      default:
        return <EmptyState icon={FileQuestion} tone="neutral" title="This is a pipe, a socket or a device" />;
    }
  }

  const kind = content?.kind;
  return (
    <>
      <div className="pane-bar">
        <BackButton label="Back to the files" onPress={() => onMove('')} />
        <h2 className="grow truncate" title={visible(path)}>
          {name}
        </h2>
        {draft && <Badge tone="accent">Unsaved</Badge>}
        {kind === 'text' && /\.(md|markdown|html?|svg)$/i.test(path) && (
          <Segments label="View" value={mode} onChange={setMode} options={MODES} />
        )}
        {kind === 'text' && (
          <Button compact variant={draft && 'primary'} isDisabled={!draft} {...starts(save)}>
            Save
          </Button>
        )}
        <ActionMenu
          label="File actions"
          actions={[
            (kind === 'text' || kind === 'picture' || kind === 'download') && {
              label: 'Download',
              icon: Download,
              onAction: () => fetchFile.mutate(),
            },
            { label: 'Rename', icon: Pencil, onAction: () => setRenaming(true) },
            draft !== undefined && { label: 'Discard edits', icon: Undo2, onAction: discard },
            { label: 'Delete', icon: Trash2, danger: true, onAction: remove },
          ]}
        />
      </div>
      <QueryView query={{ data: content, error: draft ? null : query.error, refetch: query.refetch }}>{show}</QueryView>
      {renaming && (
        <PathDialog
          title={`Rename ${name}`}
          submitLabel="Rename"
          folder={parentOf(path)}
          initial={nameOf(path)}
          onSubmit={rename}
          onClose={() => setRenaming(false)}
        />
      )}
    </>
  );
}
