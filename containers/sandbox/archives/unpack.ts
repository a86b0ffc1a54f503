import { lstatSync } from 'node:fs';
import { join } from 'node:path';
import type { Writable } from 'node:stream';
import { attempt } from '../system/attempt.ts';
import type { Download } from './download.ts';
import { startTool } from './tools.ts';

/**
 * Tar keeps an archive inside an empty folder: it refuses names with "..", drops a leading slash, and makes the
 * links that lead outside only after everything else.
 */
const TAR = [
  ...['tar', '--extract', '--file=-', '--blocking-factor=256', '--read-full-records', '--ignore-zeros'],
  ...['--same-permissions', '--no-same-owner', '--numeric-owner', '--warning=no-timestamp'],
];

const DISK_FULL = /: (No space left on device|Disk quota exceeded|Wrote only \d+ of \d+ bytes?)$/;
const REFUSED = /^tar: (.+?): Cannot .*: (Permission denied|Operation not permitted|File exists)$/;

export interface Destination {
  folder: string;
  /** By default, all. */
  members?: string[];
  /** Writes into the files that are there already, and leaves alone those that the user may not change. */
  overLeftovers?: boolean;
  /** Passes over paths that are too long to make. A save has reported those as skipped. */
  skipOverlong?: boolean;
}

/** A refusal to make something new would lose a file, so the path must exist. */
function isAboutLeftover(line: string, folder: string): boolean {
  const name = REFUSED.exec(line)?.[1];
  return name !== undefined && attempt(() => lstatSync(join(folder, name))) !== undefined;
}

/** Streams an archive into a folder. Nothing is writing there once it returns. */
export async function unpack(download: Download, destination: Destination, cancel: AbortSignal): Promise<void> {
  const { folder, members = [], overLeftovers, skipOverlong } = destination;
  const failure = new AbortController();
  const signal = AbortSignal.any([cancel, failure.signal]);
  let faults: 'none' | 'tolerated' | 'fatal' = 'none';
  const explain = (line: string): boolean => {
    if (DISK_FULL.test(line)) failure.abort(new Error('the disk is full (no space left on device)'));
    if (line.endsWith('due to previous errors')) return true;
    const tolerated = Boolean(
      (skipOverlong && line.endsWith(': File name too long')) || (overLeftovers && isAboutLeftover(line, folder)),
    );
    faults = tolerated && faults !== 'fatal' ? 'tolerated' : 'fatal';
    return tolerated;
  };
  const options = [`--directory=${folder}`, ...(overLeftovers ? ['--overwrite', '--quoting-style=literal'] : [])];
  const tar = startTool([...TAR, ...options, ...members], { stdin: 'pipe', signal, explain });
  const between = tar.child.stdin as Writable;
  const zstd = startTool(['zstd', '--quiet', '--decompress'], { stdin: 'pipe', stdout: between, signal });
  between.destroy();

  const input = zstd.child.stdin as Writable;
  try {
    for await (const part of download.parts(signal)) {
      const broken = await new Promise((resolve) => input.write(part, resolve));
      if (broken) break;
    }
    input.end();
  } catch (error) {
    failure.abort(error);
  }
  const extraction = tar.ended.then((end) => (end.code === 2 && faults === 'tolerated' ? { ...end, code: 0 } : end));
  const results = await Promise.all([zstd.ended, extraction]);
  signal.throwIfAborted();
  // Ends what was being fetched ahead.
  failure.abort();
  const complaints = results.filter(({ code }) => code !== 0).map(({ complaint }) => complaint);
  if (complaints.length > 0) throw new Error(`the archive could not be unpacked (${complaints.join('; ')})`);
}
