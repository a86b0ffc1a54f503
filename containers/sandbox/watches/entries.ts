import { type FSWatcher, lstatSync, type Stats } from 'node:fs';

/** What was last seen under a name. An event says only that something happened; the difference says what. */
export interface Entry {
  /** Stays through a rename. The inode alone would not do, as it is used again at once. */
  identity: string;
  isDirectory: boolean;
  content: string;
  attributes: string;
  /** Set while it is a folder that is watched. */
  folder?: Folder;
}

export interface Folder {
  /** From the root: empty, or ending in a slash. */
  path: string;
  entries: Map<string, Entry>;
  /** Undefined once it is closed. */
  watcher: FSWatcher | undefined;
}

/** Overlayfs gives an entry of the image a new time of birth at its first change, and never uses its inode again. */
const imageInodes = new Set<string>();

function identityOf({ dev, ino, birthtimeMs }: Stats): string {
  const inode = `${dev} ${ino}`;
  if (birthtimeMs > 0 && birthtimeMs < performance.timeOrigin) imageInodes.add(inode);
  return imageInodes.has(inode) ? inode : `${inode} ${birthtimeMs}`;
}

export function readEntry(path: Buffer): Entry | undefined {
  try {
    const stats = lstatSync(path, { throwIfNoEntry: false });
    if (!stats) return undefined;
    const isDirectory = stats.isDirectory();
    return {
      identity: `${identityOf(stats)} ${isDirectory}`,
      isDirectory,
      content: isDirectory ? '' : `${stats.size} ${stats.mtimeMs}`,
      attributes: `${stats.mode} ${stats.uid} ${stats.gid} ${isDirectory ? '' : stats.nlink}`,
    };
  } catch {
    // What cannot be looked at is as good as gone.
    return undefined;
  }
}

/** Keeps the entries, which a folder that has only moved is compared with. */
export function closeFolder(folder: Folder | undefined): void {
  if (!folder?.watcher) return;
  folder.watcher.close();
  folder.watcher = undefined;
  for (const entry of folder.entries.values()) closeFolder(entry.folder);
}
