import { randomUUID } from 'node:crypto';
import { mkdir, realpath } from 'node:fs/promises';
import type { Server } from 'node:net';
import { join } from 'node:path';
import type { Network } from '../../control/platform/network/address-rule.ts';
import { DAEMON_ENV } from '../../protocol/task.ts';
import { EgressProxy } from '../egress/proxy.ts';
import { packageRoot, removeTree } from '../host/folders.ts';
import { deferCertificates, IMAGE_ENV, PROXY_ENV } from './environment.ts';
import { readHostSettings } from './host-settings.ts';
import { buildImage, IMAGE_PATH, unreadableCopy } from './image.ts';
import { innerListeners } from './inner-listeners.ts';
import { explainFailure, findPrograms } from './requirements.ts';
import { NODE_PREFIX, rootSteps, type Step } from './root.ts';
import { listenHidden } from './storage-socket.ts';
import { LISTEN_FD, startTaskProcess, type TaskProcess } from './task-process.ts';

/** Root keeps what Docker and Fargate give a container, less the rights to chroot and to make devices. */
const ROOT_CAPABILITIES = [0, 1, 3, 4, 5, 6, 7, 8, 10, 13, 29, 31];

const STORAGE_PATH = '/run/storage';
const GUARDED_PATH = '/opt/guarded';

export interface LauncherOptions {
  /** No task sees it. The launcher keeps its files in `launcher/` there. */
  dataDir: string;
  /** A server that is not yet listening. It becomes the daemon's storage socket. */
  storage?: Server;
  /** Each HOST:PORT that tasks may reach, though it is on this machine or a private network. */
  allowHosts?: string[];
  /** Holds `init.pl` and `daemon.cjs`. Default: the package's `dist/sandbox`. */
  daemonFolder?: string;
  /** Where certificate, registry and proxy settings are read. Default: this process's environment. */
  hostEnv?: NodeJS.ProcessEnv;
  /** How the egress proxy resolves names. Default: as the host does. */
  network?: Network;
  /** Tasks reach `allowHosts` and nothing else, not even the host's registries. */
  offline?: boolean;
  /** Folders that every task sees read-only: the host's path for each path inside. */
  mounts?: Record<string, string>;
}

export interface LaunchOptions {
  env?: Record<string, string>;
  /** Runs as pid 1 in place of the daemon. */
  command?: string[];
  /** Folders to cover with an empty disk of this size, such as `1m`, so that a test can fill it. */
  smallDisks?: Record<string, string>;
  /** A folder of the host to lay under /workspace by overlayfs, so that a test meets an image's files as on Fargate. */
  imageWorkspace?: string;
}

export interface Task extends TaskProcess {
  /** Holds `workspace`, `home-sandbox`, `tmp` and its other writable folders, until it ends. */
  folder: string;
}

export interface Launcher {
  launch(options?: LaunchOptions): Promise<Task>;
  /** Kills every task. */
  close(): Promise<void>;
}

/** Starts tasks in Linux namespaces. Fails, with the remedy, on a machine that cannot isolate them. */
export async function createLauncher(options: LauncherOptions): Promise<Launcher> {
  const { unshare, perl } = findPrograms();
  const privileged = process.getuid?.() === 0;
  const { hostEnv = process.env, network, offline, daemonFolder = join(packageRoot(), 'dist/sandbox') } = options;

  await mkdir(join(options.dataDir, 'launcher'), { recursive: true, mode: 0o700 });
  const dataDir = await realpath(options.dataDir);
  const own = (name: string): string => join(dataDir, 'launcher', name);

  const host = readHostSettings(hostEnv, dataDir);
  const allowHosts = [...(options.allowHosts ?? []), ...(offline ? [] : host.registries)];
  const proxy = new EgressProxy({ allowHosts, hostEnv, network, offline });
  const listeners = innerListeners(proxy);
  const [image] = await Promise.all([buildImage(own('image'), daemonFolder, host.files), removeTree(own('tasks'))]);

  const mounts = { ...options.mounts };
  let programs = { perl, node: `${NODE_PREFIX}/bin/node` };
  if (!privileged) {
    // User code has the daemon's own uid here, so only this keeps it out of the daemon's memory.
    programs = { perl: `${GUARDED_PATH}/init`, node: `${GUARDED_PATH}/node` };
    mounts[programs.perl] = await unreadableCopy(perl, own('programs'));
    mounts[programs.node] = await unreadableCopy(process.execPath, own('programs'));
  }
  const daemon = [programs.perl, `${IMAGE_PATH}/init.pl`, programs.node, `${IMAGE_PATH}/daemon.cjs`];

  const storage = options.storage && (await listenHidden(options.storage, own('storage')));
  if (storage) mounts[STORAGE_PATH] = storage.folder;
  const baseEnv = {
    ...IMAGE_ENV,
    ...PROXY_ENV,
    ...host.env,
    [DAEMON_ENV.listenFd]: String(LISTEN_FD),
    ...(storage && { [DAEMON_ENV.storageSocket]: `${STORAGE_PATH}/${storage.name}` }),
  };

  const tasks = new Map<TaskProcess, Promise<void>>();
  let closed = false;

  async function launch({ env, command = daemon, smallDisks = {}, imageWorkspace }: LaunchOptions = {}): Promise<Task> {
    const folder = join(own('tasks'), randomUUID());
    const steps: Step[] = [
      ['folder', folder],
      ['loopback'],
      ...listeners.map(({ hexAddress, port }, index): Step => ['listen', hexAddress, port, index]),
      ...rootSteps(folder, { image, dataDir, privileged, mounts, smallDisks, imageWorkspace }),
      ['confine', ...(privileged ? ROOT_CAPABILITIES : [])],
      ['filter'],
      ['exec', ...command],
    ];
    const task = await startTaskProcess({
      unshare,
      perl,
      enterScript: join(image.folder, 'local/enter.pl'),
      privileged,
      steps,
      env: { ...(command === daemon ? deferCertificates(baseEnv) : baseEnv), ...env },
      onConnection: (index, socket) => listeners[index]?.accept(socket),
    });
    // What cannot be removed now is tried again at the next start.
    const removed = task.exited.then(() => removeTree(folder)).catch(() => {});
    tasks.set(task, removed);
    void removed.then(() => tasks.delete(task));
    if (closed) await task.kill();
    return { ...task, folder };
  }

  async function close(): Promise<void> {
    closed = true;
    await Promise.all([...tasks].map(([task, removed]) => task.kill().then(() => removed)));
    proxy.close();
    await storage?.close();
  }

  try {
    const trial = await launch({ command: [programs.perl, '-e', '0'] });
    if ((await trial.exited) !== 0) throw explainFailure(trial.output(), privileged);
  } catch (error) {
    await close();
    throw error;
  }
  return { launch, close };
}
