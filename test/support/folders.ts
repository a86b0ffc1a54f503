import { mkdtempSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { vi } from 'vitest';
import { removeTree } from '../../local/host/folders.ts';

const made: string[] = [];

/** A new, empty folder. It is removed after the test file, once every process that uses it has ended. */
export function temporaryFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'sandgate-'));
  made.push(folder);
  return folder;
}

export async function removeTemporaryFolders(): Promise<void> {
  const folders = made.splice(0);
  if (folders.length === 0) return;
  try {
    await vi.waitFor(() => refuseUsers(folders), { timeout: 60_000, interval: 50 });
  } finally {
    for (const folder of folders) await removeTree(folder);
  }
}

/**
 * Throws if another process works in one of the folders, or names one in its arguments or its environment. A process
 * may start a child and end while we look, so we look until the list holds no process that we have not seen.
 */
function refuseUsers(folders: string[]): void {
  const seen = new Set([String(process.pid)]);
  for (let unseen = processesBut(seen); unseen.length > 0; unseen = processesBut(seen)) {
    for (const pid of unseen) {
      seen.add(pid);
      const command = read(readFileSync, pid, 'cmdline');
      const traces = command + read(readFileSync, pid, 'environ') + read(readlinkSync, pid, 'cwd');
      const used = folders.find((folder) => traces.includes(folder));
      if (used) throw new Error(`Process ${pid} still uses ${used}: ${command.replaceAll('\0', ' ')}`);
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
