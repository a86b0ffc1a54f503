import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, lstatSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { packageRoot } from '../local/host/folders.ts';

/**
 * Builds a commit with its own scripts and packages, and gives its folder, which later runs use again. Today's bench/
 * replaces the commit's, so that both builds do the same work, each with its own sdk/, local/ and protocol/.
 */
export function buildCommit(commit: string): string {
  const git = (...args: string[]): Buffer => execFileSync('git', args, { cwd: packageRoot(), maxBuffer: 2 ** 30 });
  const hash = String(git('rev-parse', '--verify', `${commit}^{commit}`)).trim();
  const cache = join(tmpdir(), `sandgate-builds-${userInfo().uid}`);
  mkdirSync(cache, { recursive: true, mode: 0o700 });
  if (lstatSync(cache).uid !== userInfo().uid) throw new Error(`${cache} belongs to another user.`);
  const root = join(cache, hash);
  if (!existsSync(root)) {
    const draft = mkdtempSync(root);
    execFileSync('tar', ['-x', '-C', draft], { input: git('archive', hash) });
    renameSync(draft, root);
  }
  for (const shared of ['bench', 'test/tools/node_modules'])
    rmSync(join(root, shared), { recursive: true, force: true });
  cpSync(join(packageRoot(), 'bench'), join(root, 'bench'), { recursive: true });
  symlinkSync(join(packageRoot(), 'test/tools/node_modules'), join(root, 'test/tools/node_modules'));
  execFileSync(process.execPath, ['scripts/prepare.mjs'], { cwd: root, stdio: ['ignore', 2, 2] });
  return root;
}
