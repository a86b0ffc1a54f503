import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Deployment, type DeploymentOptions, startDeployment } from '../local/deployment.ts';
import { removeTree } from '../local/host/folders.ts';
import type { Door } from '../protocol/service.ts';
import type { Sandbox } from '../sdk/index.ts';
import { type Daemon, startDaemon } from './daemon.ts';
import { freePort, type Peer, startPeer } from './peer.ts';
import { type Server, startServer } from './server.ts';

/** Starts what one row needs and ends it afterwards, so that no row feels another. */
export class Rig {
  readonly #root = mkdtempSync(join(tmpdir(), 'sandgate-bench-'));
  readonly #started: { close(): Promise<unknown> }[] = [];

  folder(): string {
    return mkdtempSync(join(this.#root, 'folder-'));
  }

  async own<Thing extends { close(): Promise<unknown> }>(starting: Promise<Thing>): Promise<Thing> {
    const thing = await starting;
    this.#started.unshift(thing);
    return thing;
  }

  async peer(): Promise<Peer> {
    return this.own(startPeer(this.folder(), await freePort()));
  }

  daemon(): Promise<Daemon> {
    return this.own(startDaemon(this.folder()));
  }

  server(...flags: string[]): Promise<Server> {
    return this.own(startServer(this.folder(), flags));
  }

  /** A server in this process, where its AWS calls can be counted. It sweeps as seldom as on AWS. */
  async deployment(door: Door, settings?: DeploymentOptions['settings']): Promise<Deployment> {
    const options = { dataDir: this.folder(), port: 0, door, settings: { sweepSeconds: 60, ...settings } };
    return this.own(startDeployment(options).then((deployment) => ({ ...deployment, close: deployment.kill })));
  }

  /** A running sandbox. */
  async sandbox(door: Door = 'gateway'): Promise<Sandbox> {
    const sandbox = (await this.server('--door', door, '--pool', '0')).sandbox();
    await succeed(sandbox, 'true');
    return sandbox;
  }

  async close(): Promise<void> {
    for (const thing of this.#started.splice(0)) await thing.close();
    await removeTree(this.#root);
  }
}

/** Runs a command that must succeed, and gives its output. */
export async function succeed(shell: Pick<Sandbox, 'exec'>, command: string): Promise<string> {
  const { exitCode, stdout, stderr } = await shell.exec(command);
  if (exitCode !== 0) throw new Error(`"${command}" ended with code ${exitCode}: ${stderr}`);
  return stdout;
}
