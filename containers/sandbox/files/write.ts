import { messageOf, SandboxError } from '../../../protocol/errors.ts';
import { KiB, MiB } from '../../../protocol/limits.ts';
import { DAEMON_HEADERS } from '../../../protocol/task.ts';
import { header, readBody } from '../server/call.ts';
import type { Call } from '../server/endpoint.ts';
import { getObject, transferFailed } from '../storage/http.ts';
import { BoundedMap } from '../system/bounded-map.ts';
import { StagedFile } from './staged-file.ts';

type WriteCall = Pick<Call, 'request' | 'signal'> & { query: { transfer?: string } };

/** Up to this size, a write costs less than handing it to another thread would. */
const SMALL_BYTES = 256 * KiB;
const SILENCE_MS = 120_000;

/** The request's body, or the object that stands in for it. A failed write leaves the socket fit for the reply. */
export async function* contentOf({ request, query, signal }: WriteCall): AsyncGenerator<Buffer> {
  const url = header(request, DAEMON_HEADERS.bodyUrl);
  if (query.transfer && !url) {
    throw new SandboxError('VALIDATION_FAILED', `transfer (${query.transfer}) came without a link to its bytes.`);
  }
  if (!url) request.setTimeout(SILENCE_MS, () => request.destroy());
  try {
    yield* url ? await getObject(url, signal()) : request.iterator({ destroyOnReturn: false });
  } catch (error) {
    if (error instanceof SandboxError) throw error;
    if (url) throw transferFailed(messageOf(error));
    throw new SandboxError('TRANSFER_FAILED', `The content was cut short (${messageOf(error)}), so it was not kept.`);
  } finally {
    if (!url) request.socket?.setTimeout(0);
  }
}

/** The requests whose writes were made. One that was held up must not undo what has been written since its repeat. */
const committed = new BoundedMap<true>({ entries: 10_000, weight: MiB });

/** Returns the number of bytes. */
export async function writeWhole(
  path: string,
  mode: number | undefined,
  sender: WriteCall & Pick<Call, 'requestId'>,
): Promise<number> {
  const { headers } = sender.request;
  const inBody = !headers[DAEMON_HEADERS.bodyUrl] && !sender.query.transfer;
  const content =
    inBody && Number(headers['content-length']) <= SMALL_BYTES ? await readBody(sender.request) : undefined;
  const staged = new StagedFile(path, { setsMode: mode !== undefined, content });
  try {
    const size = content?.length ?? (await staged.write(contentOf(sender), 0));
    const key = `${sender.requestId} ${path}`;
    if (committed.get(key)) staged.discard();
    else staged.commit(mode);
    committed.set(key, true, key.length);
    return size;
  } catch (error) {
    staged.discard();
    throw error;
  }
}
