import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { rootCertificates } from 'node:tls';
import { packageRoot } from '../../local/host/folders.ts';
import { IS_ROOT } from '../support/root.ts';

const NOBODY = 65_534;

/** Root can run a server as either. Anyone else can run one only as themselves. */
export const USERS = [
  { name: 'root', uid: 0, gid: 0 },
  { name: 'an ordinary user', uid: IS_ROOT ? NOBODY : process.getuid(), gid: IS_ROOT ? NOBODY : process.getgid() },
];

const PROGRAM = `
  import { startLocal } from 'sandgate/local';
  const server = await startLocal({ port: 0 });
  console.log(JSON.stringify(server));
  process.on('SIGINT', server.close);`;

/** Copies Node and the built package into a private home folder, as nvm and a clone would. */
export function install(home: string, { uid, gid }): void {
  const copy = (from: string, to: string) => {
    mkdirSync(dirname(join(home, to)), { recursive: true });
    execFileSync('cp', ['-RLT', '--reflink=auto', from, join(home, to)]);
  };
  copy(process.execPath, '.nvm/bin/node');
  const npm = join(dirname(process.execPath), '../lib/node_modules/npm');
  if (existsSync(npm)) copy(npm, '.nvm/lib/node_modules/npm');

  const root = packageRoot();
  const { packages } = JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8'));
  const needed = Object.keys(packages).filter(
    (path) => path && !packages[path].dev && !packages[path].devOptional && !packages[path].peer,
  );
  for (const path of ['package.json', 'dist', ...needed])
    if (existsSync(join(root, path))) copy(join(root, path), join('checkout', path));
  writeFileSync(join(home, 'checkout/serve.js'), PROGRAM);
  writeFileSync(join(home, 'extra.pem'), rootCertificates[0]);
  execFileSync('chown', ['-R', `${uid}:${gid}`, home]);
}

export interface InstalledServer {
  url: string;
  apiKey: string;
  dataDir: string;
  process: ChildProcess;
  /** Sends the signal to its whole process group, as a terminal does, and gives the exit code. */
  end(signal: NodeJS.Signals): Promise<number | null>;
}

export async function startInstalled(home: string, { uid, gid }): Promise<InstalledServer> {
  const child = spawn(join(home, '.nvm/bin/node'), ['serve.js'], {
    cwd: join(home, 'checkout'),
    env: {
      HOME: home,
      PATH: '/usr/bin:/bin',
      SERVER_ONLY: 'private',
      NODE_EXTRA_CA_CERTS: join(home, 'extra.pem'),
      AWS_EC2_METADATA_DISABLED: 'true',
    },
    stdio: ['ignore', 'pipe', 'inherit'],
    detached: true,
    uid,
    gid,
  });
  const exited = once(child, 'exit').then(([code]) => code);
  const failed = exited.then((code) => Promise.reject(new Error(`The server ended with ${code}`)));
  const [line] = await Promise.race([once(createInterface(child.stdout), 'line'), failed]);
  const end = (signal) => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, signal);
    return exited;
  };
  return { ...JSON.parse(line), process: child, end };
}
