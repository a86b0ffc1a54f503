import { LRUCache } from 'lru-cache';
import { hasCode, SandboxError } from '../../../protocol/errors.ts';
import { MAX_WAIT_MS } from '../../../protocol/limits.ts';
import type { SandboxCall } from '../../core/sandboxes/call.ts';
import { withDaemon } from '../../core/sandboxes/reach.ts';
import { sandboxKey } from '../../core/sandboxes/record.ts';
import { recentlyRunning } from '../../core/sandboxes/store.ts';
import type { Platform } from '../../platform/platform.ts';
import { findPreview, forgetPreview, type Preview, previewNotFound } from './lookup.ts';

/** Longer than a slow start, and well within the load balancer's patience. */
const START_WAIT_MS = 300_000;

/** How long a wake that failed answers for the requests that follow it. */
const FAILURE_MS = 2000;

const wakes = (): LRUCache<string, Promise<unknown>> => new LRUCache({ max: 10_000 });

function sandboxCallOf({ tenant, id, instance }: Preview): SandboxCall {
  const now = Date.now();
  return { tenant, id, instance, deadline: now + MAX_WAIT_MS, startDeadline: now + START_WAIT_MS };
}

/** A crowd of visitors shares one wake, so that the table's load does not follow their number. */
async function awaken(platform: Platform, preview: Preview): Promise<void> {
  const { instance } = preview;
  if (recentlyRunning(platform, sandboxKey(preview))?.instance === instance) return;
  const pending = platform.remember(wakes);
  let wake = pending.get(instance);
  if (!wake) {
    wake = withDaemon(platform, sandboxCallOf(preview), async () => undefined);
    const forget = (): boolean => pending.delete(instance);
    pending.set(instance, wake);
    wake.then(forget, () => setTimeout(forget, FAILURE_MS).unref());
  }
  await wake;
}

/** Does `work` for a visitor to a preview's host, once the sandbox runs. Only a right token wakes it. */
export async function withPreview<Result>(
  platform: Platform,
  label: string,
  work: (target: SandboxCall, port: number) => Promise<Result>,
): Promise<Result> {
  const preview = await findPreview(platform, label);
  if (!preview) throw previewNotFound();
  try {
    await awaken(platform, preview);
    return await work(sandboxCallOf(preview), preview.port);
  } catch (error) {
    if (hasCode(error, 'SANDBOX_NOT_FOUND')) {
      forgetPreview(platform, label);
      throw previewNotFound();
    }
    if (!(error instanceof SandboxError) || error.context.port !== undefined) throw error;
    // The details may name the tenant or its AWS resources.
    throw new SandboxError('CONTAINER_UNAVAILABLE', `The sandbox of this preview is not available (${error.code}).`, {
      context: { port: preview.port, retryAfterMs: FAILURE_MS },
      suggestion: "Try again. Its owner sees the cause in the sandbox's info, or with any call to it.",
    });
  }
}
