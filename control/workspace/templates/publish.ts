// Publishing a template from a sandbox archives its files, which can outlast a request and can fail, and a version must
// never be seen with half its files. So the archive first belongs to a publication, a record that is kept under the
// request's id, where a repeat of the request finds it. When the archive is whole, one conditional write gives the
// version its content, which never changes again, and the publication is removed. If another request has published that
// version first, the archive is deleted and the caller gets TEMPLATE_VERSION_EXISTS. Each step is safe to repeat, and
// the sweep finishes a publication whose caller has left.

import { hasCode } from '../../../protocol/errors.ts';
import { alreadyPublished, type PublishRequest } from '../../../protocol/templates.ts';
import {
  type Capture,
  type Completion,
  deleteCapture,
  lookInOnCapture,
  type Ready,
} from '../../core/storage/capture.ts';
import type { Platform } from '../../platform/platform.ts';
import { ensureVersion, makeCurrent, type TemplateName, type VersionRecord } from './registry.ts';
import { versionId } from './version-order.ts';

export interface Publication extends Capture {
  kind: 'publication';
  name: string;
  request: PublishRequest;
}

export const completePublication: Completion<Publication> = () => ({ ready: {}, dueAt: Date.now() });

/** Gives a version its content, unless another request has. Safe to repeat. */
export async function publish(
  platform: Platform,
  template: TemplateName,
  request: PublishRequest,
  requestId: string,
  prefix?: string,
): Promise<VersionRecord> {
  const { image, size, env, start, release_notes, release_url, is_current } = request;
  const seen = await ensureVersion(platform, template, versionId(request.version));
  const content = { image, size, env, start, prefix, requestId, at: Date.now() };
  const version = await platform.table.update(seen, (now) =>
    now.content
      ? undefined
      : { content, releaseNotes: release_notes ?? now.releaseNotes, releaseUrl: release_url ?? now.releaseUrl },
  );
  if (version.content?.requestId !== requestId) throw alreadyPublished(template.name, version.id);
  await makeCurrent(platform, template, version.id, { onlyIfNone: !is_current });
  return version;
}

/** Hands the files over to the version, or deletes them if it has others. */
export async function finishPublication(platform: Platform, publication: Ready<Publication>): Promise<VersionRecord> {
  const { request, sk, prefix } = publication;
  try {
    const version = await publish(platform, publication, request, sk, prefix);
    if (version.content?.prefix === prefix) await platform.table.remove(publication);
    else await deleteCapture(platform, publication);
    return version;
  } catch (error) {
    if (hasCode(error, 'TEMPLATE_VERSION_EXISTS')) await deleteCapture(platform, publication);
    throw error;
  }
}

export async function reconcilePublication(platform: Platform, publication: Publication): Promise<void> {
  const ready = await lookInOnCapture(platform, publication, completePublication);
  if (!ready) return;
  await finishPublication(platform, ready).catch((error: unknown) => {
    if (!hasCode(error, 'TEMPLATE_VERSION_EXISTS')) throw error;
  });
}
