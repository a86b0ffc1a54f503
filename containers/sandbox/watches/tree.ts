import { readdirSync } from 'node:fs';
import { basename } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { WatchEvent } from '../../../protocol/watches.ts';
import { isTemporary } from '../files/temporary.ts';
import { asSandboxError } from '../server/replies.ts';
import { errnoOf } from '../system/file-errors.ts';
import { closeFolder, type Entry, type Folder, readEntry } from './entries.ts';
import { eventsDelivered, overflowListeners, watchFolder } from './folder-events.ts';

export type ChangeType = Extract<WatchEvent, { type: 'event' }>['eventType'];

export interface Scope {
  /** With its links resolved. */
  root: string;
  recursive: boolean;
  includes(path: string, isDirectory: boolean): boolean;
  excludes(path: string, isDirectory: boolean): boolean;
}

export interface TreeListener {
  /** `path` is relative to the root. */
  change(type: ChangeType, path: string, isDirectory: boolean): void;
  /** Changes were missed. If `lasting`, more will be. */
  overflow(reason: string, lasting: boolean): void;
  /** The root has gone, and the tree is closed. */
  gone(): void;
}

interface FolderEvent {
  folder: Folder;
  name: string;
  written: boolean;
}

export const WATCH_LIMIT = "the kernel's limit on watched folders (fs.inotify.max_user_watches) was reached";

const MAX_WAITING_EVENTS = 50_000;
const ENTRIES_PER_TURN = 500;

/** The kernel says nothing when a folder above the root moves, or while a deleted root is a shell's directory. */
const ROOT_CHECK_MS = 1000;

const textOf = (path: string): string => Buffer.from(path, 'latin1').toString();

/** Watches each folder under a root, and turns the kernel's events into changes. Paths are Latin-1 inside. */
export class WatchedTree {
  private top: Folder | undefined;
  private events: FolderEvent[] = [];
  private overflowed = false;
  private closed = false;
  private entriesRead = 0;
  private work: Promise<void> = Promise.resolve();
  private readonly identity: string | undefined;
  private readonly rootCheck = setInterval(() => this.schedule(), ROOT_CHECK_MS);

  constructor(
    private readonly scope: Scope,
    private readonly listener: TreeListener,
  ) {
    this.identity = readEntry(this.locate(''))?.identity;
    overflowListeners.add(this.onOverflow);
  }

  /** Throws the kernel's error if the root cannot be watched, or the limit is reached. */
  async start(): Promise<void> {
    const opening = this.openTop();
    this.work = opening.catch(() => this.close());
    await opening;
  }

  /** Resolves when the listener has heard of every change made before the call. */
  async settled(): Promise<void> {
    await eventsDelivered();
    this.schedule();
    await this.work;
  }

  close(): void {
    this.closed = true;
    clearInterval(this.rootCheck);
    overflowListeners.delete(this.onOverflow);
    closeFolder(this.top);
    this.top = undefined;
  }

  private readonly onOverflow = (): void => {
    if (!this.overflowed) this.schedule();
    this.overflowed = true;
  };

  private locate(path: string): Buffer {
    return Buffer.concat([Buffer.from(`${this.scope.root}/`), Buffer.from(path, 'latin1')]);
  }

  private tell(type: ChangeType, path: string, { isDirectory }: Pick<Entry, 'isDirectory'>): void {
    const text = textOf(path);
    if (!this.closed && this.scope.includes(text, isDirectory)) this.listener.change(type, text, isDirectory);
  }

  /** The entry, unless it is absent or left out. */
  private look(folder: Folder, name: string): Entry | undefined {
    const entry = isTemporary(name) ? undefined : readEntry(this.locate(folder.path + name));
    return entry && !this.scope.excludes(textOf(folder.path + name), entry.isDirectory) ? entry : undefined;
  }

  private newFolder(path: string): Folder {
    const folder: Folder = { path, entries: new Map(), watcher: undefined };
    folder.watcher = watchFolder(this.locate(path), (name, written) => {
      if (this.overflowed || isTemporary(name)) return;
      if (this.events.push({ folder, name, written }) === 1) this.schedule();
      if (this.events.length > MAX_WAITING_EVENTS) this.onOverflow();
    }).on('error', this.onOverflow);
    return folder;
  }

  private async openTop(): Promise<void> {
    closeFolder(this.top);
    this.top = this.newFolder('');
    await this.fill(this.top);
  }

  /** The watch comes before the listing, so nothing falls between. With `before`, it tells what differs from that. */
  private async descend(path: string, entry: Entry, before?: Folder['entries']): Promise<void> {
    if (!entry.isDirectory || !this.scope.recursive || this.closed) return;
    try {
      entry.folder = this.newFolder(`${path}/`);
      await this.fill(entry.folder, before);
    } catch (error) {
      // Any other folder has gone again or cannot be read, and an event will come when that changes.
      if (errnoOf(error) !== 'ENOSPC') return;
      if (!before) throw error;
      this.listener.overflow(`${textOf(path)} is not watched: ${WATCH_LIMIT}.`, true);
    }
  }

  private async fill(folder: Folder, before?: Folder['entries']): Promise<void> {
    for (const name of readdirSync(this.locate(folder.path), 'latin1')) {
      if (++this.entriesRead % ENTRIES_PER_TURN === 0) await nextTurn();
      const entry = folder.watcher && this.look(folder, name);
      if (!entry) continue;
      folder.entries.set(name, entry);
      const old = before?.get(name);
      if (before && old?.identity !== entry.identity) this.tell('create', folder.path + name, entry);
      else if (old && old.content !== entry.content) this.tell('modify', folder.path + name, entry);
      await this.descend(folder.path + name, entry, before && (old?.folder?.entries ?? new Map()));
    }
    for (const [name, old] of before ?? []) if (!folder.entries.has(name)) this.tell('delete', folder.path + name, old);
  }

  private schedule(): void {
    this.work = this.work
      .then(() => nextTurn())
      .then(() => this.catchUp())
      .catch((error: unknown) => {
        const reason = errnoOf(error) === 'ENOSPC' ? WATCH_LIMIT : asSandboxError(error).message;
        this.listener.overflow(`Some folders are not watched: ${reason}`, true);
      });
  }

  private async catchUp(): Promise<void> {
    // A rename's second event may trail its first. A look for the old name waits until the rename has ended.
    if (this.events.some(({ folder, name }) => folder.entries.has(name) && !this.look(folder, name)))
      await eventsDelivered();
    if (this.closed) return;
    const events = this.events.splice(0);
    if (!this.overflowed) await this.apply(events);
    if (this.closed) return;
    if (readEntry(this.locate(''))?.identity !== this.identity) {
      this.close();
      this.listener.gone();
    } else if (this.overflowed) {
      this.overflowed = false;
      await this.openTop();
      this.listener.overflow('Changes came faster than they could be read.', false);
    }
  }

  private async apply(events: FolderEvent[]): Promise<void> {
    const distinct = new Map<string, FolderEvent>();
    const repeated = new Set<string>();
    for (const event of events) {
      const key = `${event.written} ${event.folder.path}${event.name}`;
      if (distinct.has(key)) repeated.add(key);
      else distinct.set(key, event);
    }
    const seen = [...distinct.values()].map((event) => ({ ...event, entry: this.look(event.folder, event.name) }));
    // A move is a file that has left one name and is found under another.
    const left = new Map<string, Entry>();
    for (const { folder, name, entry } of seen) {
      const old = folder.entries.get(name);
      if (old && old.identity !== entry?.identity) left.set(old.identity, old);
    }
    const found = new Set(seen.filter(({ written }) => !written).map(({ entry }) => entry?.identity));

    for (const { folder, name, written, entry } of seen) {
      if (!folder.watcher) continue;
      const path = folder.path + name;
      const old = folder.entries.get(name);
      if (old && entry?.identity === old.identity) {
        await this.update(path, old, entry, written);
        continue;
      }
      const origin = entry && left.get(entry.identity);
      const replaced = old && entry && !old.isDirectory && !entry.isDirectory && !found.has(old.identity);
      closeFolder(old?.folder);
      folder.entries.delete(name);
      if (old && !replaced) this.tell(found.has(old.identity) ? 'move_from' : 'delete', path, old);
      if (entry) {
        folder.entries.set(name, entry);
        this.tell(origin ? 'move_to' : replaced ? 'modify' : 'create', path, entry);
        await this.descend(path, entry, origin?.folder?.entries ?? new Map());
      } else if (!old && !written && repeated.has(`false ${path}`)) this.tellFleeting(folder, name);
    }
  }

  private async update(path: string, old: Entry, entry: Entry, written: boolean): Promise<void> {
    const attributesDiffer = old.attributes !== entry.attributes;
    // Two writes in one tick of the clock may leave the same size and time.
    if (old.content !== entry.content || (written && !attributesDiffer)) this.tell('modify', path, entry);
    if (attributesDiffer) this.tell('attrib', path, entry);
    Object.assign(old, entry);
    if (attributesDiffer && !old.folder) await this.descend(path, old, new Map());
  }

  /** For a name that came and went before it could be looked at. */
  private tellFleeting(folder: Folder, name: string): void {
    const path = folder.path + name;
    // Node gives a folder's events about itself its own name.
    const isSelf = textOf(name) === basename(this.locate(folder.path).toString());
    if (isSelf || this.scope.excludes(textOf(path), true)) return;
    for (const type of ['create', 'delete'] as const) this.tell(type, path, { isDirectory: false });
  }
}
