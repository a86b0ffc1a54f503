import { SandboxError } from '../../../protocol/errors.ts';
import type { Role } from '../../../protocol/keys.ts';
import type { ModelLimit } from '../../../protocol/models.ts';
import type { Model } from './model.ts';
import type { Setup } from './setup.ts';

const MINUTE_MS = 60_000;

/** Without a regular expression, which a pattern of many stars would stall. */
function matches(pattern: string, text: string): boolean {
  const [first = '', ...rest] = pattern.split('*');
  const last = rest.pop();
  if (last === undefined) return text === first;
  let at = first.length;
  for (const part of rest) {
    const found = text.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return text.startsWith(first) && text.endsWith(last) && at <= text.length - last.length;
}

export function limitsOn({ settings }: Setup, model: Model): [pattern: string, limit: ModelLimit][] {
  const names = [model.id, model.family].map((name) => name.toLowerCase());
  return Object.entries(settings.limits).filter(([pattern]) =>
    names.some((name) => matches(pattern.toLowerCase(), name)),
  );
}

/** Why a key with this role cannot choose the model. */
export function refusalOf(setup: Setup, model: Model, role: Role): SandboxError | undefined {
  const context = { model: model.id, provider: model.provider.name };
  const [pattern] = limitsOn(setup, model).find(([, { roles }]) => roles && !roles.includes(role)) ?? [];
  if (pattern) {
    return new SandboxError('MODEL_REFUSED', `The model ${model.id} is not for keys with the role ${role}.`, {
      context,
      suggestion: `An admin changes that with \`sandgate models limit '${pattern}'\`.`,
    });
  }
  const { lack } = model.provider;
  return lack && new SandboxError('MODEL_UNAVAILABLE', lack.reason, { context, suggestion: lack.remedy });
}

export function checkContext({ id, contextWindow }: Model, tokens: number): void {
  if (contextWindow === null || tokens <= contextWindow) return;
  throw new SandboxError(
    'CONTEXT_WINDOW_EXCEEDED',
    `The prompt has about ${tokens} tokens, and the context window of ${id} holds ${contextWindow}.`,
    {
      context: { model: id, tokens, limit: contextWindow },
      suggestion: 'Shorten it, or choose a model with a larger window.',
    },
  );
}

/** Counts a call against each rate that holds for the model. One that is refused counts against none. */
export async function countCall(setup: Setup, model: Model): Promise<void> {
  const minute = Math.floor(Date.now() / MINUTE_MS);
  const count = (pattern: string, amount: number): Promise<number> =>
    setup.platform.table.count({ pk: `model-rate#${setup.tenant}`, sk: pattern }, minute, amount);
  const counted: string[] = [];
  for (const [pattern, { requestsPerMinute: limit }] of limitsOn(setup, model)) {
    if (limit === undefined) continue;
    counted.push(pattern);
    if ((await count(pattern, 1)) <= limit) continue;
    for (const each of counted) await count(each, -1);
    throw new SandboxError('MODEL_RATE_LIMITED', `${pattern} has had its ${limit} requests for this minute.`, {
      context: { model: model.id, limit, retryAfterMs: Math.max(0, (minute + 1) * MINUTE_MS - Date.now()) },
      suggestion: `Wait, or have an admin raise it with \`sandgate models limit '${pattern}'\`.`,
    });
  }
}
