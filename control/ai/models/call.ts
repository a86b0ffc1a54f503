import { hasCode, SandboxError } from '../../../protocol/errors.ts';
import type { PassedOver } from '../../../protocol/models.ts';
import { type CostAlert, type TokenUsage, tokenUsage } from '../../../protocol/spending.ts';
import type { Caller } from '../../http/endpoint.ts';
import type { Platform } from '../../platform/platform.ts';
import { together } from '../../platform/together.ts';
import { checkBudget } from '../spending/budget.ts';
import { type Charge, charge } from '../spending/charge.ts';
import { Attempt, type FinishReason } from './attempt.ts';
import { chooseModel, standInsFor } from './choose.ts';
import { cooldownOf, noteFailure, noteLatency, noteSuccess } from './health.ts';
import { checkContext, countCall } from './limits.ts';
import type { Model } from './model.ts';
import { type ModelToolCall, type Prompt, promptTokens } from './prompt.ts';
import { currentSetup, type Setup } from './setup.ts';

export type { ModelMessage, ModelTool, ModelToolCall } from './prompt.ts';

export interface ModelCall extends Prompt {
  caller: Caller;
  /** The tenant's default, if none is given. */
  model?: string;
  /** No other model stands in, as for a later step of a reply that this one began. */
  alone?: boolean;
  /** Names this step, so that a repeated handler's spending counts once. It must not be a client's to use again. */
  id?: string;
  /** The tenant's, if it has been read since this call was asked for. */
  setup?: Setup;
  /** Closes the request. The step then finishes as `cancelled`, with what it has cost. */
  signal?: AbortSignal;
}

export interface ModelFinish {
  model: string;
  passedOver: PassedOver[];
  finishReason: FinishReason;
  usage: TokenUsage;
  /** Null if the model's price is not known. */
  cost: number | null;
  /** With every step while the month's spending is past the budget's alert. */
  alert?: CostAlert;
}

/** In this order. Only a step that is cancelled before its first token has no `model` event. */
export type ModelEvent =
  | { type: 'model'; model: string; passedOver: PassedOver[] }
  | { type: 'text'; text: string }
  | { type: 'tool-call'; call: ModelToolCall }
  | ({ type: 'finish' } & ModelFinish);

/**
 * Makes one streamed step of a model, and runs no tools. Until the first token, a failure falls back to the next model.
 * It throws a named error, whose context has `model` and `passedOver`, and after the first token `usage` and `cost` too.
 * All that it writes is written by the time it ends, even if it is left early.
 */
export async function* streamModel(platform: Platform, call: ModelCall): AsyncGenerator<ModelEvent> {
  const { caller, signal } = call;
  const setup = call.setup ?? (await currentSetup(platform, caller.tenant));
  const chosen = await chooseModel(setup, caller.role, call.model);
  const tokens = promptTokens(call);
  await admit(setup, chosen, tokens);

  const passed = new Map<string, PassedOver>();
  const pass = ({ id }: Model, { code, message }: Omit<PassedOver, 'model'>): unknown =>
    passed.set(id, { model: id, code, message });
  const writes: Promise<unknown>[] = [];
  let firstFailure: [Model, SandboxError] | undefined;
  try {
    for (const model of call.alone ? [chosen] : inTurn(setup, chosen, caller, pass)) {
      const refusal = model === chosen ? undefined : await admit(setup, model, tokens).catch(asRefusal);
      if (refusal) {
        pass(model, refusal);
        continue;
      }
      passed.delete(model.id);
      const answering = { model: model.id, passedOver: [...passed.values()] };
      const attempt = new Attempt(setup, model, tokens);
      let hasBegun = false;
      let settled: Promise<Charge>;
      try {
        for await (const text of attempt.texts(call, signal)) {
          if (!hasBegun) {
            hasBegun = true;
            yield { type: 'model', ...answering };
          }
          yield { type: 'text', text };
        }
      } finally {
        settled = settle(setup, call, attempt, hasBegun);
        writes.push(settled);
      }

      const { failure, finishReason, toolCalls } = attempt;
      if (!failure) {
        if (!hasBegun && finishReason !== 'cancelled') yield { type: 'model', ...answering };
        for (const toolCall of toolCalls) yield { type: 'tool-call', call: toolCall };
        const [charged] = await together([settled, ...writes]);
        yield { type: 'finish', ...answering, finishReason, ...charged };
        return;
      }
      if (hasBegun) throw withContext(failure, { ...answering, ...(await settled) });
      if (model === chosen && hasCode(failure, 'CONTEXT_WINDOW_EXCEEDED')) throw withContext(failure, answering);
      pass(model, failure);
      if (!firstFailure || model === chosen) firstFailure = [model, failure];
    }
    // The chosen model is always tried.
    const [model, failure] = firstFailure as [Model, SandboxError];
    passed.delete(model.id);
    throw withContext(failure, { model: model.id, passedOver: [...passed.values()] });
  } finally {
    await together(writes);
  }
}

export type ModelSpending = Pick<ModelFinish, 'model' | 'usage' | 'cost' | 'alert'>;

/** A step that fails in mid-reply has been paid for all the same. */
export function spentBefore(error: unknown): ModelSpending | undefined {
  if (!(error instanceof SandboxError)) return undefined;
  const { model, cost } = error.context;
  const usage = tokenUsage.safeParse(error.context.usage).data;
  return usage && { model: String(model), usage, cost: typeof cost === 'number' ? cost : null };
}

export type ModelReply = ModelFinish & { text: string; toolCalls: ModelToolCall[] };

/** The same step, whole. `finishReason` says whether `text` is all that the model had to say. */
export async function callModel(platform: Platform, call: ModelCall): Promise<ModelReply> {
  let text = '';
  const toolCalls: ModelToolCall[] = [];
  for await (const event of streamModel(platform, call)) {
    if (event.type === 'text') text += event.text;
    else if (event.type === 'tool-call') toolCalls.push(event.call);
    else if (event.type === 'finish') {
      const { type: _, ...finish } = event;
      return { ...finish, text, toolCalls };
    }
  }
  throw new Error('A model step ended without its finish.');
}

/** Those whose provider has been failing come last: a slim chance is better than none. */
function* inTurn(
  setup: Setup,
  chosen: Model,
  { role }: Caller,
  pass: (model: Model, why: Omit<PassedOver, 'model'>) => unknown,
): Generator<Model> {
  const failing: Model[] = [];
  function* unlessFailing(models: Model[]): Generator<Model> {
    for (const model of models) {
      const cooldown = cooldownOf(setup, model.provider);
      if (!cooldown) yield model;
      else {
        pass(model, { code: cooldown.code, message: cooldown.reason });
        failing.push(model);
      }
    }
  }
  yield* unlessFailing([chosen]);
  yield* unlessFailing(standInsFor(setup, chosen, role));
  yield* failing;
}

async function admit(setup: Setup, model: Model, tokens: number): Promise<undefined> {
  checkContext(model, tokens);
  await checkBudget(setup, model);
  await countCall(setup, model);
}

function asRefusal(error: unknown): SandboxError {
  if (error instanceof SandboxError) return error;
  throw error;
}

/** Records how an attempt went. It never fails. */
async function settle(setup: Setup, { caller, id }: ModelCall, attempt: Attempt, hasBegun: boolean): Promise<Charge> {
  const { model, failure, finishReason, latencyMs, usage } = attempt;
  const [charged] = await together([
    // An attempt that another model then answered for was billed too, so it must not take the step's own id.
    charge(setup, { caller, model, usage, id: id && (failure && !hasBegun ? `${id}/${model.id}` : id) }),
    failure
      ? noteFailure(setup, model.provider, failure, hasBegun)
      : finishReason !== 'cancelled' && noteSuccess(setup, model.provider),
    latencyMs !== undefined && noteLatency(setup, model, latencyMs),
  ]);
  return charged;
}

function withContext({ code, message, suggestion, context }: SandboxError, more: object): SandboxError {
  return new SandboxError(code, message, { suggestion, context: { ...context, ...more } });
}
