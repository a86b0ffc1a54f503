import './files.css';
import { CornerLeftUp, FilePlus, FileText, FolderInput, FolderPlus, Upload } from 'lucide-react';
import { type DragEvent, type ReactNode, useState } from 'react';
import { FileTrigger } from 'react-aria-components';
import { WORKSPACE } from '../../../protocol/task.ts';
import { refresh, useAction } from '../../app/queries.ts';
import { useUrlState } from '../../app/url-state.ts';
import { IconButton } from '../../ui/button.tsx';
import { classes } from '../../ui/classes.ts';
import { confirm } from '../../ui/confirm.tsx';
import { plural } from '../../ui/format.ts';
import { ActionMenu } from '../../ui/menu.tsx';
import { EmptyState } from '../../ui/states.tsx';
import type { TabProps } from '../tab-props.ts';
import { useDrafts } from './drafts.ts';
import { FileView } from './file-view.tsx';
import { PathDialog } from './path-dialog.tsx';
import { FILES, parentOf, visible, within } from './paths.ts';
import { FileTree } from './tree.tsx';

const SAMPLE = `await sandbox.writeFile('hello.py', 'print("hello")');`;

export function Files(props: TabProps): ReactNode {
  const { sandbox, info } = props;
  const drafts = useDrafts(info);
  const [root, setRoot] = useUrlState('root', WORKSPACE, { push: true });
  const [path, setPath] = useUrlState('path', '', { push: true });
  const [folderChosen, setFolderChosen] = useState(false);
  const [asking, setAsking] = useState<'file' | 'folder' | 'root'>();
  const [sent, setSent] = useState('');
  const [dragging, setDragging] = useState(false);
  const folder = !path ? root : folderChosen ? path : parentOf(path);

  function open(next: string, isFolder = false): void {
    setFolderChosen(isFolder);
    setPath(next);
  }

  const upload = useAction(
    async (files: File[]) => {
      for (const file of files) {
        await sandbox.writeFile(within(folder, file.name), file, {
          onProgress: ({ bytes = 0 }) =>
            setSent(`${Math.round((bytes / (file.size || 1)) * 100)}% of ${visible(file.name)}`),
        });
      }
    },
    { refresh: FILES, done: (_, files) => `Uploaded ${plural(files.length, 'file')} to ${visible(folder)}` },
  );
  const offer = useAction(async (files: File[]) => {
    const present = await sandbox.readdir(folder);
    const clashes = files.filter(({ name }) => present.includes(name)).map(({ name }) => visible(name));
    setSent('');
    if (clashes.length === 0) return upload.mutate(files);
    confirm({
      title: `Replace ${plural(clashes.length, 'file')}?`,
      description: `${visible(folder)} already has ${clashes.join(', ')}.`,
      action: 'Replace',
      run: async () => upload.mutate(files),
    });
  });

  async function create(target: string): Promise<void> {
    if ((await sandbox.exists(target)).exists) throw new Error(`${visible(target)} exists already.`);
    await (asking === 'folder' ? sandbox.mkdir(target, { recursive: true }) : sandbox.writeFile(target, ''));
    await refresh(FILES);
    open(target, asking === 'folder');
  }

  function drag(event: DragEvent): void {
    if (!event.dataTransfer.types.includes('Files')) return;
    // Otherwise the browser would open the file, or the editor take in its text.
    event.preventDefault();
    event.stopPropagation();
    setDragging(event.type === 'dragover');
    if (event.type === 'drop') offer.mutate([...event.dataTransfer.files]);
  }

  return (
    <div
      className={classes('split', path !== '' && !folderChosen && 'chosen')}
      data-drop-target={dragging || undefined}
      onDragOverCapture={drag}
      onDragLeaveCapture={drag}
      onDropCapture={drag}
    >
      <div className="card pane">
        <div className="pane-bar">
          <span className="grow truncate strong">{upload.isPending ? `Uploading ${sent}` : visible(root)}</span>
          <IconButton compact label="New file" icon={FilePlus} onPress={() => setAsking('file')} />
          <FileTrigger allowsMultiple onSelect={(files) => files?.length && offer.mutate([...files])}>
            <IconButton compact label="Upload" icon={Upload} isPending={upload.isPending} />
          </FileTrigger>
          <ActionMenu
            label="Folder actions"
            actions={[
              { label: 'New folder', icon: FolderPlus, onAction: () => setAsking('folder') },
              root !== '/' && { label: 'Go up', icon: CornerLeftUp, onAction: () => setRoot(parentOf(root)) },
              { label: 'Go to a folder', icon: FolderInput, onAction: () => setAsking('root') },
            ]}
          />
        </div>
        <FileTree
          {...props}
          root={root}
          current={path}
          drafts={drafts}
          onOpen={(file) => open(file.absolutePath, file.type === 'directory')}
        />
      </div>
      <div className="card pane">
        {path ? (
          <FileView
            key={path}
            {...props}
            path={path}
            drafts={drafts}
            onMove={(next) => open(next, next !== '' && folderChosen)}
            onBrowse={setRoot}
          />
        ) : (
          <EmptyState icon={FileText} tone="neutral" title="Choose a file to read or edit" code={SAMPLE}>
            Files in /workspace and the home folder are kept through sleep.
          </EmptyState>
        )}
      </div>
      {asking && (
        <PathDialog
          title={asking === 'root' ? 'Go to a folder' : `New ${asking}`}
          submitLabel={asking === 'root' ? 'Go' : 'Create'}
          folder={asking === 'root' ? root : folder}
          onSubmit={asking === 'root' ? async (next) => setRoot(next) : create}
          onClose={() => setAsking(undefined)}
        />
      )}
    </div>
  );
}
