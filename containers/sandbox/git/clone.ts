import { type ErrorCode, SandboxError } from '../../../protocol/errors.ts';
import type { gitRoutes } from '../../../protocol/git.ts';
import type { BodyOf } from '../../../protocol/route.ts';
import { faultCode } from './faults.ts';
import type { Git } from './run.ts';

type CloneRequest = Omit<BodyOf<typeof gitRoutes.gitCheckout>, 'url'> & { repoUrl: string };

export function cloneFailed(
  code: ErrorCode,
  { repoUrl, branch, tag, targetDir }: CloneRequest,
  reason: string,
): SandboxError {
  return new SandboxError(code, `Cannot clone ${repoUrl}: ${reason || 'git was killed.'}`, {
    context: { repository: repoUrl, branch: branch ?? tag, targetDir },
  });
}

/** Fills the empty folder that `git` runs in. The clone has every blob, since it could not log in for one later. */
export async function clone(git: Git, wanted: CloneRequest): Promise<{ branch: string; commit?: string }> {
  const { repoUrl, tag, commit, depth } = wanted;
  const name = wanted.branch ?? tag;
  const shallow = depth ? [`--depth=${depth}`] : [];
  const revision = commit ?? (tag && `refs/tags/${tag}`);

  async function must(fallback: ErrorCode, ...args: string[]): Promise<void> {
    const { ok, stderr } = await git(...args);
    if (!ok) throw cloneFailed(faultCode(stderr) ?? fallback, wanted, stderr);
  }

  async function commitOf(text: string): Promise<string | undefined> {
    const { ok, stdout } = await git('rev-parse', '--quiet', '--verify', '--end-of-options', `${text}^{commit}`);
    return ok && /^[\da-f]+$/.test(stdout) ? stdout : undefined;
  }

  /** A server hands out a ref or a whole hash. A short hash can only be found in the whole history. */
  async function fetchCommit(text: string): Promise<string | undefined> {
    const isPlain = /^\w[\w./-]*$/.test(text);
    if (isPlain && (await git('fetch', '--quiet', ...shallow, '--', 'origin', text)).ok) return commitOf('FETCH_HEAD');
    if (!depth || !/^[\da-f]{4,}$/i.test(text)) return undefined;
    const everything = ['--depth=2147483647', '--', 'origin', '+refs/heads/*:refs/remotes/origin/*'];
    await must('GIT_CLONE_FAILED', 'fetch', '--quiet', ...everything);
    return commitOf(text);
  }

  const options = [...shallow, ...(name ? [`--branch=${name}`] : []), ...(revision ? ['--no-checkout'] : [])];
  await must('GIT_CLONE_FAILED', 'clone', '--quiet', '--no-local', '--origin=origin', ...options, '--', repoUrl, '.');
  if (revision) {
    const hash = (await commitOf(revision)) ?? (await fetchCommit(revision));
    if (!hash && commit) throw cloneFailed('GIT_CHECKOUT_FAILED', wanted, `it has no commit "${commit}".`);
    if (!hash) throw cloneFailed('GIT_BRANCH_NOT_FOUND', wanted, `it has no tag "${tag}".`);
    await must('GIT_CHECKOUT_FAILED', 'checkout', '--quiet', '--detach', hash, '--');
  }
  const branch = name ?? ((await git('branch', '--show-current')).stdout || 'HEAD');
  return { branch, commit: await commitOf('HEAD') };
}
