import { chmodSync, mkdtempSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { vi } from 'vitest';
import { removeTree } from '../../local/host/folders.ts';

/** Holds all the folders of the current test file. */
let parent: string | undefined;

/** A new, empty folder. It is removed after the test file, once every process that uses it has ended. */
export function temporaryFolder(): string {
  if (!parent) {
    parent = mkdtempSync(join(tmpdir(), 'sandgate-'));
    // A test may give its folder to another user.
    chmodSync(parent, 0o711);
  }
  return mkdtempSync(`${parent}/`);
}

export async function removeTemporaryFolders(): Promise<void> {
  const folder = parent;
  parent = undefined;
  if (!folder) return;
  await vi.waitFor(() => refuseUsers(folder), { timeout: 60_000, interval: 50 }).finally(() => removeTree(folder));
}

/**
 * Throws if another process works in the folder, or names it in its arguments or its environment. A process
 * may start a child and end while we look, so we look until the list holds no process that we have not seen.
 */
function refuseUsers(folder: string): void {
  const seen = new Set([String(process.pid)]);
  for (let unseen = processesBut(seen); unseen.length > 0; unseen = processesBut(seen)) {
    for (const pid of unseen) {
      seen.add(pid);
      const command = read(readFileSync, pid, 'cmdline');
      const traces = command + read(readFileSync, pid, 'environ') + read(readlinkSync, pid, 'cwd');
      if (traces.includes(folder))
        throw new Error(`Process ${pid} still uses ${folder}: ${command.replaceAll('\0', ' ')}`);
    }
  }
}

function processesBut(seen: Set<string>): string[] {
  return readdirSync('/proc').filter((name) => /^\d+$/.test(name) && !seen.has(name));
}

/** Empty if the process has ended, or is another user's. */
function read(reader: (path: string, encoding: 'utf8') => string, pid: string, entry: string): string {
  try {
    return reader(`/proc/${pid}/${entry}`, 'utf8');
  } catch {
    return '';
  }
}
