import { randomUUID } from 'node:crypto';
import type { bridgeRoutes } from '../../../protocol/bridge.ts';
import { hasCode, SandboxError } from '../../../protocol/errors.ts';
import { fileRoutes } from '../../../protocol/files.ts';
import { formatBytes, LIMITS } from '../../../protocol/limits.ts';
import { WORKSPACE } from '../../../protocol/task.ts';
import { bodyTooLarge } from '../../../protocol/validation.ts';
import { exec } from '../../../sdk/commands/exec.ts';
import { download } from '../../../sdk/files/download.ts';
import { writeFile } from '../../../sdk/files/write.ts';
import type { Call, CallBase } from '../../http/endpoint.ts';
import { type HttpReply, headerOf, readAll } from '../../http/exchange.ts';
import { type BridgeCall, inWorkspace } from './call.ts';
import { BridgeRefusal } from './errors.ts';

type Routes = typeof bridgeRoutes;

const BYTES = 'application/octet-stream';
const TAR_BLOCK = 512;

/**
 * Unpacks $1 in a folder of its own first, where any complaint of tar's, such as of a name that leads outside, costs
 * nothing. The copy from there names every folder, so it replaces a link where it would otherwise write through it.
 */
const HYDRATE = `
set -o pipefail
archive=$1 stage=$1.d
trap 'cd /; chmod -R u+rwX "$stage" 2>/dev/null; rm -rf "$archive" "$stage"' EXIT
fail() { printf '%s\\n' "$1" | head -3 >&2; exit 1; }
mkdir "$stage" && cd "$stage" || exit
quiet='--warning=no-timestamp --warning=no-unknown-keyword'
faults=$(tar -xpf "$archive" $quiet 2>&1) && [ -z "$faults" ] || fail "$faults"
locked=$(find . ! -type l ! -readable -printf '%P may not be read by its owner\\n' 2>&1)
[ -z "$locked" ] || fail "$locked"
while IFS= read -rd '' name; do
  there=${WORKSPACE}/$name
  if [ -d "$there" ] && [ ! -L "$there" ]; then fail "$name is a folder in ${WORKSPACE}, and not in the archive"; fi
done < <(find . ! -type d -printf '%P\\0')
tar -cf - --format=posix . | tar -xpf - -C ${WORKSPACE} --no-overwrite-dir $quiet
`;

export async function serveRead({ params }: Call<Routes['readFile']>, bridge: BridgeCall): Promise<HttpReply> {
  const target = { path: inWorkspace(`/${params.path}`), sessionId: bridge.scope.sessionId };
  const file = await download(bridge.link, target, bridge.signal).catch((error: unknown) => {
    if (!hasCode(error, 'FILE_NOT_FOUND', 'NOT_DIRECTORY')) throw error;
    throw new BridgeRefusal([404, 'workspace_read_not_found'], error.message);
  });
  return bridge.reply(BYTES, file.chunks, file.size);
}

export async function serveWrite(call: Call<Routes['writeFile']>, { scope, signal }: BridgeCall): Promise<void> {
  const path = inWorkspace(`/${call.params.path}`);
  await writeFile(scope, path, await readBody(call, () => bodyTooLarge(LIMITS.bridgeFileBytes)), { signal });
}

/** The tar is made whole before its first byte is sent, so that a failure still has a status. */
export async function servePersist({ query }: Call<Routes['persist']>, bridge: BridgeCall): Promise<HttpReply> {
  const { link, signal } = bridge;
  const excludes = (query.excludes ?? '').split(',').map((path) => path.replace(/^\.?\/+|(?<!\/)\/+$/g, ''));
  const path = temporaryTar();
  // As work that the present task has, it never wakes the sandbox.
  const removal = { query: { path, force: true }, admittedAt: performance.now() };
  const discard = (): Promise<unknown> => link.call(fileRoutes.deleteFile, removal).catch(() => {});
  signal.addEventListener('abort', discard);
  const leftOut = excludes.filter(Boolean).map((each) => `--exclude=./${each}`);
  const tar = ['tar', '-cf', path, ...leftOut, '-C', WORKSPACE, '.'];
  const { exitCode, stderr } = await exec({ link }, tar, { signal });
  // With 1, tar says that a file changed while it was read.
  if (exitCode > 1)
    throw new SandboxError('FILESYSTEM_ERROR', `${WORKSPACE} could not be read: ${stderr.slice(0, 2000).trim()}`);
  const file = await download(link, { path }, signal);
  async function* chunks(): AsyncGenerator<Uint8Array> {
    yield* file.chunks;
    await discard();
  }
  return bridge.reply(BYTES, chunks(), bridge.streams ? undefined : file.size);
}

export async function serveHydrate(call: Call<Routes['hydrate']>, { link, signal }: BridgeCall): Promise<void> {
  const invalid = (fault: string): Error => new SandboxError('VALIDATION_FAILED', `The tar is ${fault}.`);
  const tar = await readBody(call, () => invalid(`over the limit of ${formatBytes(LIMITS.bridgeFileBytes)}`));
  if (tar.length === 0) throw invalid('empty');
  if (isCutShort(tar)) throw notUnpacked('it is cut short');
  const path = temporaryTar();
  await writeFile({ link }, path, tar, { signal });
  // It is not ended with the request, which would leave the workspace half written.
  const { success, stderr } = await exec({ link }, ['bash', '-c', HYDRATE, 'hydrate', path]);
  if (!success) throw notUnpacked(stderr.slice(0, 2000).trim());
}

function temporaryTar(): string {
  return `/tmp/sandgate-bridge-${randomUUID()}.tar`;
}

async function readBody({ request }: CallBase, tooLarge: () => Error): Promise<Buffer> {
  if (Number(headerOf(request, 'content-length')) > LIMITS.bridgeFileBytes) throw tooLarge();
  return readAll(request.body, LIMITS.bridgeFileBytes, tooLarge);
}

/** Tar itself says nothing if a plain archive stops between two members. A whole one ends with an empty block. */
function isCutShort(tar: Buffer): boolean {
  const isPlain = tar.toString('latin1', 257, 262) === 'ustar';
  return isPlain && (tar.length % TAR_BLOCK !== 0 || tar.subarray(-TAR_BLOCK).some(Boolean));
}

function notUnpacked(cause: string): SandboxError {
  return new SandboxError('FILESYSTEM_ERROR', `The tar could not be unpacked: ${cause}.`);
}
