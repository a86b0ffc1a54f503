import type { IncomingMessage } from 'node:http';
import { messageOf, SandboxError } from '../../../protocol/errors.ts';
import { DAEMON_HEADERS } from '../../../protocol/task.ts';
import { BUILD } from '../../../protocol/version.ts';
import { headerOf } from '../../http/exchange.ts';

/** The daemon's build, if it is not ours and the daemon has refused the route or an option. */
export function otherBuildOf(response: IncomingMessage): string | undefined {
  if (response.statusCode !== 400 && response.statusCode !== 404) return undefined;
  const build = headerOf(response, DAEMON_HEADERS.build);
  return build !== BUILD && /^[\w.+-]{1,128}$/.test(build ?? '') ? build : undefined;
}

/** Whatever reaches a daemon is valid in our build, so the fault is not the caller's. */
export function versionMismatch(sandboxVersion: string, refusal: unknown): SandboxError {
  return new SandboxError(
    'VERSION_MISMATCH',
    `The sandbox was started with Sandgate ${sandboxVersion}, and cannot take this call of ${BUILD}, which is deployed now: ${messageOf(refusal)}`,
    {
      context: { sandboxVersion, deployedVersion: BUILD },
      suggestion: 'A sleep upgrades it: call sleep(), or run `sandgate sleep`, and then try again.',
    },
  );
}
