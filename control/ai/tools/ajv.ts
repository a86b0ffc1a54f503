import { Ajv, type Options } from 'ajv';
import { Ajv2020 } from 'ajv/dist/2020.js';
import formats from 'ajv-formats';
import { RE2JS } from 're2js';
import { messageOf } from '../../../protocol/errors.ts';

/** RE2 matches in linear time, whatever the pattern. The price is that it has no look-around and no back-references. */
function linearPattern(pattern: string): { test(text: string): boolean; toString(): string } {
  try {
    const compiled = RE2JS.compile(RE2JS.translateRegExp(pattern));
    return { test: (text) => compiled.matcher(text).find(), toString: () => pattern };
  } catch (error) {
    throw new Error(`a pattern must be in RE2's syntax, with no look-around or back-reference (${messageOf(error)})`);
  }
}

const OPTIONS: Options = {
  code: { regExp: Object.assign(linearPattern, { code: 'linearPattern' }), optimize: false },
  useDefaults: true,
  ownProperties: true,
  strictTypes: false,
  strictTuples: false,
  // The check for this would run a tenant's pattern on V8's own engine.
  allowMatchingProperties: true,
  logger: false,
};

/** One for each schema, so that no tenant's `$id` meets another's. */
export function createAjv({ $schema }: Record<string, unknown>): Ajv {
  const ajv = String($schema).includes('draft-07') ? new Ajv(OPTIONS) : new Ajv2020(OPTIONS);
  return formats.default(ajv, { mode: 'fast' });
}
