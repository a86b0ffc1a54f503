import { useQueries } from '@tanstack/react-query';
import { ChevronRight, File, FileSymlink, Folder } from 'lucide-react';
import { type ReactNode, useEffect, useState } from 'react';
import { Button, ListLayout, Tree, TreeItem, TreeItemContent, Virtualizer } from 'react-aria-components';
import { messageOf } from '../../../protocol/errors.ts';
import type { FileInfo } from '../../../sdk/index.ts';
import { LIVE_MS } from '../../app/queries.ts';
import { classes } from '../../ui/classes.ts';
import { ErrorState, Loading } from '../../ui/states.tsx';
import type { TabProps } from '../tab-props.ts';
import type { Drafts } from './drafts.ts';
import { ancestorsOf, FILES, visible } from './paths.ts';

const ICONS = { directory: Folder, file: File, symlink: FileSymlink, other: File };
const MOST_SHOWN = 2000;
const byName = new Intl.Collator('en', { numeric: true });

interface FileTreeProps extends Pick<TabProps, 'observer' | 'info'> {
  root: string;
  current: string;
  drafts: Drafts;
  onOpen(file: FileInfo): void;
}

function foldersFirst(a: FileInfo, b: FileInfo): number {
  return Number(b.type === 'directory') - Number(a.type === 'directory') || byName.compare(a.name, b.name);
}

/** Each open folder is listed by itself, again and again. */
export function FileTree({ observer, info, root, current, drafts, onOpen }: FileTreeProps): ReactNode {
  const [expanded, setExpanded] = useState<ReadonlySet<string>>(new Set());
  useEffect(() => setExpanded((before) => new Set([...before, ...ancestorsOf(current)])), [current]);

  const below = (path: string): boolean => path !== root && (root === '/' || path.startsWith(`${root}/`));
  const folders = [
    root,
    ...[...expanded].filter(
      (path) =>
        below(path) &&
        ancestorsOf(path)
          .filter(below)
          .every((each) => expanded.has(each)),
    ),
  ];
  const listings = useQueries({
    queries: folders.map((path) => ({
      queryKey: [...FILES, info.taskId, 'list', path],
      queryFn: async () => (await observer.listFiles(path, { includeHidden: true })).files.sort(foldersFirst),
      refetchInterval: ({ state }: { state: { data?: FileInfo[]; error: unknown } }) =>
        !state.error && 2 * LIVE_MS + (state.data?.length ?? 0) * 5,
    })),
  });

  function toggle(path: string): void {
    setExpanded(new Set(expanded.has(path) ? [...expanded].filter((each) => each !== path) : [...expanded, path]));
  }

  function rowsOf(folder: string): ReactNode[] {
    const { data = [], error } = listings[folders.indexOf(folder)] ?? {};
    const note = error
      ? messageOf(error)
      : data.length > MOST_SHOWN && `${data.length - MOST_SHOWN} more are not shown`;
    const rows = data.slice(0, MOST_SHOWN).map((file) => {
      const { absolutePath: path, type } = file;
      const Icon = ICONS[type];
      const isFolder = type === 'directory';
      return (
        <TreeItem
          key={path}
          id={path}
          textValue={visible(file.name)}
          hasChildItems={isFolder}
          className={classes('file-row', path === current && 'current')}
          onAction={() => {
            if (isFolder) toggle(path);
            onOpen(file);
          }}
        >
          <TreeItemContent>
            {isFolder ? (
              <Button slot="chevron" className="chevron">
                <ChevronRight />
              </Button>
            ) : (
              <span className="chevron" />
            )}
            <Icon />
            <span className="grow truncate">{visible(file.name)}</span>
            {drafts.get(path) && <span className="unsaved-dot" role="img" aria-label="Unsaved" />}
          </TreeItemContent>
          {isFolder && expanded.has(path) && rowsOf(path)}
        </TreeItem>
      );
    });
    if (!note) return rows;
    return [
      ...rows,
      <TreeItem key="note" id={`note:${folder}`} textValue={note} className="file-row muted">
        <TreeItemContent>
          <span className="chevron" />
          <span className="truncate" title={note}>
            {note}
          </span>
        </TreeItemContent>
      </TreeItem>,
    ];
  }

  const [top] = listings;
  if (!top?.data) return top?.error ? <ErrorState error={top.error} onRetry={top.refetch} /> : <Loading />;
  if (top.data.length === 0)
    return <p className="state muted small">This folder is empty. Drop files here to upload them.</p>;
  return (
    <Virtualizer layout={ListLayout} layoutOptions={{ rowHeight: 28 }}>
      <Tree
        aria-label="Files"
        className="file-tree scrolls"
        expandedKeys={expanded}
        onExpandedChange={(keys) => setExpanded(new Set([...keys].map(String)))}
      >
        {rowsOf(root)}
      </Tree>
    </Virtualizer>
  );
}
