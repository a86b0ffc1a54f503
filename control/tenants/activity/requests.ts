import { hasCode, SandboxError } from '../../../protocol/errors.ts';
import { type Route, routeUrl } from '../../../protocol/route.ts';
import { sandboxParams } from '../../../protocol/sandboxes.ts';
import type { Caller } from '../../http/endpoint.ts';
import type { HttpReply } from '../../http/exchange.ts';
import type { Platform } from '../../platform/platform.ts';
import { type NewActivity, recordActivity } from './record.ts';

interface Request {
  action: string;
  route: Route;
  params: Record<string, string>;
  caller: Caller;
}

/** Serves a request and records how it ended. Its body is left out, as it may hold a secret. */
export async function recorded(
  platform: Platform,
  { action, route, params, caller: { tenant, keyId } }: Request,
  serve: () => Promise<HttpReply>,
): Promise<HttpReply> {
  const began = Date.now();
  const record = (result: Pick<NewActivity, 'outcome' | 'error' | 'details'>): Promise<void> =>
    recordActivity(platform, {
      tenant,
      action,
      keyId,
      sandboxId: sandboxParams.safeParse(params).data?.sandboxId,
      // People paste a key or a secret where its id or name belongs, and such a call fails.
      target: `${route.method} ${result.outcome === 'failed' ? route.path : routeUrl(route.path, params)}`,
      durationMs: Date.now() - began,
      ...result,
      // The change has been made, so the caller must hear of it.
    }).catch((error: unknown) =>
      platform.log.error('An activity entry was not written', { tenant, action, keyId, error }),
    );

  let reply: HttpReply;
  try {
    reply = await serve();
  } catch (error) {
    // Only the code: a message may quote what was sent.
    const code = error instanceof SandboxError ? error.code : 'INTERNAL_ERROR';
    const willRepeat = error instanceof SandboxError && error.context.retryable === true;
    if (!willRepeat) await record({ outcome: hasCode(error, 'FORBIDDEN') ? 'refused' : 'failed', error: code });
    throw error;
  }
  if (reply.status !== (route.status ?? 200)) return reply;
  const { meetingId, id = meetingId } = Object(typeof reply.body === 'string' && JSON.parse(reply.body));
  await record({ outcome: 'ok', details: typeof id === 'string' ? { id } : undefined });
  return reply;
}
