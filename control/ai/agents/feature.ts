import type * as z from 'zod';
import { agentRoutes, daemonAgentRoutes, keyedAgentRoutes, PROVIDER_KEYS } from '../../../protocol/agents.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import type { ReplyOf, Route } from '../../../protocol/route.ts';
import { SANDBOX_PREFIX } from '../../../protocol/sandbox-routes.ts';
import { sandboxParams } from '../../../protocol/sandboxes.ts';
import { PublicApi, type PublicCall } from '../../core/daemons/public-api.ts';
import { followOutbox } from '../../core/outbox/follow.ts';
import { sandboxCallOf } from '../../core/sandboxes/call.ts';
import { forwarded } from '../../core/sandboxes/forward.ts';
import { withDaemon } from '../../core/sandboxes/reach.ts';
import type { LiveSandbox } from '../../core/sandboxes/record.ts';
import { type CallBase, type Endpoint, serve, Working } from '../../http/endpoint.ts';
import type { Feature } from '../../http/feature.ts';
import { readSecrets } from '../../tenants/secrets/store.ts';

const { listAgents, startAgentTurn } = keyedAgentRoutes;
const KEY_NAMES = Object.values(PROVIDER_KEYS);

async function ask<R extends Route & { reply: z.ZodType }>(
  { platform, requestId, deadline }: CallBase,
  { task }: LiveSandbox,
  route: R,
  body: PublicCall<R>['body'],
): Promise<ReplyOf<R> | Working> {
  const reply = await new PublicApi(platform, task).call(route, { body, requestId, deadline });
  return reply ?? new Working({ phase: 'starting' });
}

function pick(stored: Record<string, string>, names: string[]): Record<string, string> {
  return Object.fromEntries(Object.entries(stored).filter(([name]) => names.includes(name)));
}

const endpoints: Endpoint[] = [
  ...forwarded(agentRoutes),

  serve({ ...listAgents, path: SANDBOX_PREFIX + listAgents.path, params: sandboxParams }, async (call) => {
    const tenantKeys = Object.keys(await readSecrets(call.platform, call.caller.tenant, KEY_NAMES));
    return withDaemon(call.platform, sandboxCallOf(call, call.params.sandboxId), (sandbox) =>
      ask(call, sandbox, daemonAgentRoutes.describeAgents, { tenantKeys }),
    );
  }),

  // The caller names the secrets with each turn, because user code can rewrite a session's record.
  serve(
    {
      ...startAgentTurn,
      path: SANDBOX_PREFIX + startAgentTurn.path,
      params: sandboxParams.extend(startAgentTurn.params.shape),
    },
    async (call) => {
      const { platform, caller, params, body: turn } = call;
      const { secrets: names = [] } = turn;
      if (names.length > 0 && caller.role !== 'admin') {
        const message = `Only an admin's key may hand the tenant's secrets to a turn, and ${caller.keyId} is a user's.`;
        throw new SandboxError('FORBIDDEN', message);
      }
      const stored = await readSecrets(platform, caller.tenant, [...KEY_NAMES, ...names]);
      const missing = names.find((name) => !Object.hasOwn(stored, name));
      if (missing) {
        throw new SandboxError('SECRET_NOT_FOUND', `The tenant has no secret named ${missing}.`, {
          context: { name: missing },
        });
      }
      const order = {
        sessionId: params.agentSessionId,
        turn,
        keyId: caller.keyId,
        tenantKeys: turn.apiKey ? {} : pick(stored, KEY_NAMES),
        secrets: pick(stored, names),
      };
      return withDaemon(platform, sandboxCallOf(call, params.sandboxId), async (sandbox) => {
        const reply = await ask(call, sandbox, daemonAgentRoutes.runAgentTurn, order);
        await followOutbox(platform, sandbox);
        return reply;
      });
    },
  ),
];

export const feature: Feature = { endpoints };
