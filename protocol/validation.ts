import type * as z from 'zod';
import { type ErrorCode, messageOf, SandboxError } from './errors.ts';
import { formatBytes, LIMITS } from './limits.ts';

/** Fields whose values never appear in an error: they may hold a secret. */
const SECRET_FIELDS = new Set<PropertyKey>([
  'env',
  'envVars',
  'stdin',
  'data',
  'url',
  'callbackUrl',
  'repository',
  'apiKey',
  'headers',
  'token',
  'ticket',
  'secret',
]);

const SHOWN_CHARACTERS = 80;

/** Checks `value`, or throws an error that names the field and its value. `subject` names the whole. */
export function validate<Schema extends z.ZodType>(schema: Schema, value: unknown, subject: string): z.output<Schema> {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  throw refusal(result.error.issues[0] as z.core.$ZodIssue, value, subject);
}

function refusal(issue: z.core.$ZodIssue, input: unknown, subject: string): SandboxError {
  const nearest = issue.code === 'invalid_union' && nearestFault(issue.errors);
  if (nearest) return refusal({ ...nearest, path: [...issue.path, ...nearest.path] }, input, subject);
  if (issue.code === 'unrecognized_keys') {
    const field = [...issue.path, issue.keys[0]].join('.').slice(0, SHOWN_CHARACTERS);
    return new SandboxError('VALIDATION_FAILED', `Unknown option "${field}" in ${subject}.`, { context: { field } });
  }
  const field = issue.path.join('.').slice(0, SHOWN_CHARACTERS) || subject;
  const value = issue.path.reduce<unknown>((parent, key) => Object(parent)[key], input);
  const params: { code?: ErrorCode; limit?: number } = (issue.code === 'custom' && issue.params) || {};
  const { code = 'VALIDATION_FAILED', limit } = params;
  const hidden = limit !== undefined || issue.path.some((key) => SECRET_FIELDS.has(key));
  const shown = value === undefined || hidden ? undefined : preview(value);
  const message =
    value === undefined ? `${field} is required.` : `${field}${shown ? ` (${shown})` : ''} ${fault(issue)}.`;
  return new SandboxError(code, message, { context: { field, value: shown, limit } });
}

/** The first fault of the alternative that the value comes closest to, among those of the value's own type. */
function nearestFault(alternatives: z.core.$ZodIssue[][]): z.core.$ZodIssue | undefined {
  const distance = (issues: z.core.$ZodIssue[]): number =>
    issues.reduce((sum, issue) => sum + (issue.code === 'unrecognized_keys' ? 100 * issue.keys.length : 1), 0);
  const candidates = alternatives.filter(([first]) => first?.code !== 'invalid_type' || first.path.length > 0);
  return candidates.sort((one, other) => distance(one) - distance(other))[0]?.[0];
}

/** Our own messages continue a sentence; zod's stand alone and begin with a capital. */
function fault(issue: z.core.$ZodIssue): string {
  const message = issue.code === 'invalid_key' ? (issue.issues[0]?.message ?? issue.message) : issue.message;
  if (!/^[A-Z]/.test(message)) return message;
  return `is not valid: ${message.replace(/^(Invalid \w+|Too \w+): /, '')}`;
}

function preview(value: unknown): string {
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'a list' : 'an object';
  const text = typeof value === 'string' ? JSON.stringify(value.slice(0, SHOWN_CHARACTERS)) : String(value);
  return text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text;
}

/** For a fault in a request that its schema cannot see. */
export function invalidField(field: string, message: string, suggestion?: string): SandboxError {
  return new SandboxError('VALIDATION_FAILED', message, { context: { field }, suggestion });
}

export function bodyTooLarge(limit: number = LIMITS.jsonBodyBytes): SandboxError {
  return new SandboxError('LIMIT_EXCEEDED', `The request body is over the limit of ${formatBytes(limit)}.`, {
    context: { limit },
    suggestion: 'Send large content as a file.',
  });
}

const strictUtf8 = new TextDecoder('utf-8', { fatal: true });

/** Reads a JSON body within the limits on size and nesting. An empty one is `{}`. */
export function parseJson(bytes: Uint8Array): unknown {
  if (bytes.length > LIMITS.jsonBodyBytes) throw bodyTooLarge();
  if (bytes.length === 0) return {};
  checkDepth(bytes);
  try {
    return JSON.parse(strictUtf8.decode(bytes));
  } catch (error) {
    // The parser quotes the text around a fault, and that may be a secret.
    const cause = messageOf(error).replace(/(^|, )(\.\.\.)?".*$/s, '');
    throw new SandboxError('VALIDATION_FAILED', `The body is not valid JSON in UTF-8${cause && `: ${cause}`}.`);
  }
}

const [QUOTE, BACKSLASH, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = new TextEncoder().encode('"\\[]{}');

function checkDepth(bytes: Uint8Array): void {
  let depth = 0;
  let inString = false;
  for (let index = 0; index < bytes.length; index++) {
    const byte = bytes[index];
    if (byte === QUOTE) inString = !inString;
    else if (inString) index += byte === BACKSLASH ? 1 : 0;
    else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT) depth--;
    else if ((byte === OPEN_LIST || byte === OPEN_OBJECT) && ++depth > LIMITS.jsonDepth) {
      throw new SandboxError('LIMIT_EXCEEDED', `The body is nested deeper than the limit of ${LIMITS.jsonDepth}.`, {
        context: { limit: LIMITS.jsonDepth },
      });
    }
  }
}
