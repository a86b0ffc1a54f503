import { execFileSync } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { S3Client } from '@aws-sdk/client-s3';
import { onTestFinished } from 'vitest';
import { feedArchive, readManifest } from '../../../control/core/storage/archives.ts';
import * as library from '../../../control/platform/aws/s3.ts';
import { Bucket } from '../../../control/platform/bucket/bucket.ts';
import { AwsEndpoint } from '../../../local/aws/endpoint.ts';
import { openS3 } from '../../../local/s3/service.ts';
import { partName } from '../../../protocol/archives.ts';
import { saveFolder } from '../../../protocol/daemon-control.ts';
import { temporaryFolder } from '../../support/folders.ts';
import { CONFIG, type DaemonOptions, startDaemon } from './support.ts';

/** The S3 stand-in for one test, and daemons that reach it as the control plane would have them. */
export async function startStorage() {
  const folder = temporaryFolder();
  const aws = await AwsEndpoint.start();
  const s3 = await openS3(folder, 'bucket');
  aws.add(s3.service);
  const client = new S3Client({ ...aws.clientConfig('test'), forcePathStyle: true });
  const bucket = new Bucket(async () => ({ ...library, client }), 'bucket');
  onTestFinished(async () => {
    client.destroy();
    s3.close();
    await aws.close();
  });

  const put = (key: string, body: Buffer | string) => s3.objects.write(key, {}, [Buffer.from(body)]);

  /** Stores these parts with a manifest that matches them. */
  async function putArchive(prefix: string, pieces: Buffer[]) {
    const parts = pieces.map((piece) => ({
      bytes: piece.length,
      sha256: createHash('sha256').update(piece).digest('hex'),
    }));
    for (const [index, piece] of pieces.entries()) await put(prefix + partName(index), piece);
    const bytes = Buffer.concat(pieces).length;
    await put(`${prefix}manifest.json`, JSON.stringify({ format: 1, createdAt: '', bytes, skipped: [], parts }));
  }

  /** What one file of a small archive holds. */
  async function fileIn(prefix: string, path: string) {
    const part = await fetch(await bucket.downloadLink(prefix + partName(0)));
    return execFileSync('tar', ['--zstd', '-xO', path], {
      input: Buffer.from(await part.arrayBuffer()),
      stdio: 'pipe',
    }).toString();
  }

  /** Holds the daemon's uploads back until `release` says how they end. */
  function holdUploads() {
    let release: (fault?: 'fail') => void;
    const fault = new Promise<'fail' | undefined>((resolve) => {
      release = resolve;
    });
    let remove: () => void;
    const reached = new Promise<void>((resolve) => {
      remove = aws.intercept(({ operation }) => {
        if (operation !== 'PostObject') return undefined;
        resolve();
        return fault;
      });
    });
    return { reached, release, remove };
  }

  async function settle(send) {
    for (;;) {
      const state = await send();
      if (state.status !== 'working') return state;
    }
  }

  async function feed(prefix: string, send) {
    const archive = { prefix, manifest: await readManifest(bucket, prefix) };
    return settle(() => feedArchive(bucket, archive, Date.now() + 25_000, send));
  }

  /** `from` is the prefix of a save to wake from. */
  async function startTask({
    from,
    saveIntervalMs = 300_000,
    ...options
  }: DaemonOptions & { from?: string; saveIntervalMs?: number } = {}) {
    const daemon = await startDaemon({ ...options, storage: aws.createPresignedServer(), assign: false });
    onTestFinished(daemon.stop);
    // As the image has one.
    writeFileSync(join(daemon.folder('home'), '.bashrc'), '');
    const prefix = `saves/${randomUUID()}/`;
    const briefing = { config: { ...CONFIG, persist: true, saveIntervalMs }, grant: await bucket.grant(prefix) };
    const assign = (restore?: object) =>
      daemon.call('assign', { body: { ...briefing, owner: 'owner', sessions: { revision: 0, records: [] }, restore } });
    const assigned = await (from ? feed(from, assign) : settle(() => assign()));
    const sync = () => daemon.call('sync', { body: { ...briefing, sessionsRevision: 0 } });

    return {
      ...daemon,
      assigned,
      sync,
      savePrefix: (number: number) => `${prefix}${saveFolder(number)}/`,
      async sleep({ operationId = randomUUID(), ...more } = {}) {
        const body = { ...briefing, sessionsRevision: 0, skipUnreadable: false, ...more };
        const state = await settle(async () => (await daemon.call('sleep', { params: { operationId }, body })).state);
        return { ...state, ...(await sync()) };
      },
      async backUp(selection: object, to: string) {
        const request = { params: { operationId: randomUUID() }, body: { grant: await bucket.grant(to), selection } };
        return settle(() => daemon.call('archive', request));
      },
      restore(dir: string, archive: string, operationId = randomUUID()) {
        return feed(archive, (source) => daemon.call('restore', { params: { operationId }, body: { dir, source } }));
      },
    };
  }

  return { aws, bucket, putArchive, fileIn, holdUploads, startTask };
}
