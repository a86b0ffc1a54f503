import fc from 'fast-check';
import { expect, test } from 'vitest';
import * as z from 'zod';
import { validate } from '../../../protocol/validation.ts';
import { endpoints } from '../../control/app/endpoints.ts';
import { anyText, FEWER, LONG, near, valueOr, withoutHang } from './support.ts';

/** Every schema in the requests of every route, each with the path of its first use. */
const schemas = new Map<z.ZodType, string>();

function collect(node: unknown, path: string) {
  if (typeof node !== 'object' || node === null || schemas.has(node)) return;
  if (!(node instanceof z.ZodType)) return Object.entries(node).map(([key, inner]) => collect(inner, `${path}.${key}`));
  schemas.set(node, path);
  const { shape, options, items, element, innerType, keyType, valueType, in: first } = node.def;
  for (const inner of [shape, options, items, element, innerType, keyType, valueType]) collect(inner, path);
  // The rest of a pipe gets only what its start lets through.
  if (first && first.def.type !== 'transform') collect(first, path);
}

for (const { route } of endpoints)
  for (const part of ['params', 'query', 'body']) collect(route[part], `${route.method} ${route.path} ${part}`);

const ofType = (...types: string[]) => [...schemas].filter(([{ def }]) => types.includes(def.type));
const texts = ofType('string', 'pipe').filter(([{ def }]) => def.type === 'pipe' || def.checks || def.format);

const word = near(['a.b-c', '/a/../b', '1.5 h', 'https://a.test/b?c', '2026-01-02T03:04:05Z', 'a@^1,b', 'true']);

test('the search finds the fields', () => {
  expect(texts.map(([, path]) => path.split('.').at(-1))).toEqual(expect.arrayContaining(['secret', 'maxDuration']));
});

test('any text in any field gives a value or a refusal', () => {
  fc.assert(
    fc.property(fc.oneof(word, anyText), (text) => {
      for (const [schema, path] of texts) valueOr(() => validate(schema, text, path));
    }),
    FEWER,
  );
});

test('so does any JSON under the names of an object', () => {
  const values = fc.array(fc.oneof(fc.constant(undefined), word, fc.jsonValue({ maxDepth: 2 })), { minLength: 1 });
  fc.assert(
    fc.property(values, (given) => {
      for (const [schema, path] of ofType('object', 'record', 'array')) {
        const names = Object.keys(schema.def.shape ?? { a: 0 });
        const object = Object.fromEntries(names.map((name, at) => [name, given[at % given.length]]));
        valueOr(() => validate(schema, schema.def.type === 'array' ? given : object, path));
      }
    }),
    FEWER,
  );
});

// Zod runs a field's patterns even when its length has failed, so each must bear a whole body.
test.for([' ', '1', 'a', 'a.', '/', ','])('so does a long run of %j in any field', (unit) => {
  const text = `1${unit.repeat(LONG / unit.length)}"~`;
  for (const [schema, path] of texts) withoutHang(() => valueOr(() => validate(schema, text, path)), path);
});
