import { SandboxError } from '../../../protocol/errors.ts';
import { formatBytes, LIMITS } from '../../../protocol/limits.ts';
import type { Route } from '../../../protocol/route.ts';
import { serviceRoutes } from '../../../protocol/service.ts';
import { DAEMON_HEADERS } from '../../../protocol/task.ts';
import { type Call, type Endpoint, serve } from '../../http/endpoint.ts';
import { transferKey } from '../../platform/bucket/layout.ts';
import { randomId } from '../../platform/secrets.ts';

/** How the bytes of one call pass through S3 and not through the door. A lifecycle rule deletes them. */
export interface BucketTransfer {
  headers?: Record<string, string>;
  /** Where the client finds the reply's bytes, if the daemon sent them this way. */
  location?(): Promise<string>;
}

export async function planTransfer(
  route: Route,
  { platform: { bucket }, caller, request, query }: Call<Route>,
): Promise<BucketTransfer> {
  if (route.body === 'bytes' && typeof query?.transfer === 'string') {
    return {
      headers: { [DAEMON_HEADERS.bodyUrl]: await bucket.downloadLink(transferKey(caller.tenant, query.transfer)) },
    };
  }
  if (route.reply !== 'bytes' || request.door === 'gateway' || Number(query?.length) <= LIMITS.inlineFileBytes)
    return {};
  const key = transferKey(caller.tenant, randomId(16));
  return {
    headers: { [DAEMON_HEADERS.replyUrl]: await bucket.uploadLink(key) },
    location: () => bucket.downloadLink(key),
  };
}

export const transferEndpoint: Endpoint = serve(
  serviceRoutes.createTransfer,
  async ({ platform, caller, body: { size } }) => {
    const limit = LIMITS.transferBytes;
    if (size > limit) {
      throw new SandboxError(
        'LIMIT_EXCEEDED',
        `size (${size}) is over the limit of ${formatBytes(limit)} for one transfer.`,
        {
          context: { field: 'size', limit },
          suggestion: 'Upload the file in parts.',
        },
      );
    }
    const transfer = randomId(16);
    return { transfer, url: await platform.bucket.uploadLink(transferKey(caller.tenant, transfer), size) };
  },
);
