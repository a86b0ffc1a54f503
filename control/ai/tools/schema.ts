import { Script } from 'node:vm';
import type { ErrorObject, ValidateFunction } from 'ajv';
import { LRUCache } from 'lru-cache';
import { messageOf, SandboxError } from '../../../protocol/errors.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import type { ToolArguments, ToolInfo } from '../../../protocol/tools.ts';
import { invalidField } from '../../../protocol/validation.ts';
import type { Platform } from '../../platform/platform.ts';
import { sha256 } from '../../platform/secrets.ts';

type Schema = ToolInfo['schema'];

/** Leaves room for the messages that carry a schema. */
const MAX_DEPTH = LIMITS.jsonDepth / 2;
const COMPILE_MS = 3000;
const CHECK_MS = 1000;

/** A tenant whose schema ran out of time gets no more of it for this long. */
const PENALTY_MS = 30_000;

const validators = (): LRUCache<string, ValidateFunction> => new LRUCache({ max: 200 });
const penalties = (): LRUCache<string, true> => new LRUCache({ max: 1000, ttl: PENALTY_MS });

const callWork = new Script('work()');

/** References and `uniqueItems` can take for ever with no pattern at all. V8 ends any code at a script's timeout. */
function bounded<Result>(platform: Platform, owner: string, timeout: number, work: () => Result, tries = 2): Result {
  const before = process.cpuUsage();
  try {
    if (!platform.remember(penalties).has(owner)) return callWork.runInNewContext({ work }, { timeout });
  } catch (error) {
    const exhausted = Object(error).code === 'ERR_SCRIPT_EXECUTION_TIMEOUT' || error instanceof RangeError;
    if (!exhausted) throw error;
    // The timeout counts wall time, so a process that was held up gets another try.
    const { user, system } = process.cpuUsage(before);
    if (tries > 1 && (user + system) / 1000 < timeout / 2) return bounded(platform, owner, timeout, work, tries - 1);
    platform.remember(penalties).set(owner, true);
  }
  throw new SandboxError('LIMIT_EXCEEDED', "The tool's schema takes too long to check.", {
    context: { field: 'schema', limit: timeout },
    suggestion: `Simplify its references, or send fewer items. It is tried again after ${PENALTY_MS / 1000} s.`,
  });
}

function depthOf(value: unknown): number {
  return typeof value === 'object' && value ? 1 + Math.max(0, ...Object.values(value).map(depthOf)) : 0;
}

function badSchema(fault: string): SandboxError {
  return invalidField('schema', `schema ${fault}.`);
}

/** Throws if the schema cannot be used. `owner` is what a penalty falls on: a tool, or a tenant that registers one. */
export async function compileSchema(platform: Platform, owner: string, schema: Schema): Promise<ValidateFunction> {
  const key = sha256(JSON.stringify(schema));
  const known = platform.remember(validators).get(key);
  if (known) return known;
  if (schema.type !== 'object') throw badSchema('must have "type": "object"');
  if (depthOf(schema) > MAX_DEPTH) throw badSchema(`must not be nested deeper than ${MAX_DEPTH}`);
  if (schema.$async) throw badSchema('must not be "$async"');

  const { createAjv } = await import('./ajv.ts');
  const validator = bounded(platform, owner, COMPILE_MS, () => {
    try {
      return createAjv(schema).compile(schema);
    } catch (error) {
      const fault = messageOf(error).replace(/^(strict mode|schema is invalid): /, '');
      throw badSchema(`is not valid: ${fault.slice(0, 300)}`);
    }
  });
  platform.remember(validators).set(key, validator);
  return validator;
}

/** The arguments with the schema's defaults, or an error that names the first that is wrong. */
export async function checkArguments(
  platform: Platform,
  tenant: string,
  tool: Pick<ToolInfo, 'name' | 'schema'>,
  given: ToolArguments,
): Promise<ToolArguments> {
  const owner = `${tenant}/${tool.name}`;
  const validator = await compileSchema(platform, owner, tool.schema);
  const args = structuredClone(given);
  if (bounded(platform, owner, CHECK_MS, () => validator(args))) return args;
  const { field, fault } = describe(validator.errors ?? []);
  throw new SandboxError('VALIDATION_FAILED', `Wrong arguments for ${tool.name}: ${field} ${fault}.`, {
    context: { tool: tool.name, field },
    suggestion: `\`sandgate tools show ${tool.name}\` prints its schema.`,
  });
}

/** No value is quoted, since one may be a secret. */
function describe(errors: ErrorObject[]): { field: string; fault: string } {
  // Of several alternatives, the one of the value's own type says most.
  const error = errors.find(({ keyword }) => keyword !== 'type') ?? errors[0];
  const { instancePath = '', keyword, params = {}, message = 'is not valid' } = error ?? ({} as Partial<ErrorObject>);
  const named = keyword === 'required' ? params.missingProperty : params.additionalProperty;
  const field = [...instancePath.split('/').slice(1), ...(named === undefined ? [] : [named])].join('.').slice(0, 80);
  const types = errors.filter((each) => each.keyword === 'type').map((each) => each.params.type);
  const faults: Record<string, string | false> = {
    required: 'is required',
    additionalProperties: 'is not known',
    enum: keyword === 'enum' && `must be one of: ${params.allowedValues.join(', ')}`,
    anyOf: types.length > 0 && `must be of one of the types ${types.join(', ')}`,
  };
  return { field: field || 'the whole', fault: (faults[keyword ?? ''] || message).slice(0, 300) };
}
