import { z } from 'zod';
import { isJsonObject, type JsonSchema, parseJson, propertiesOf } from '../protocol/index.ts';

/*
 * Params come as text from tags, forms and command lines. Ajv's own `coerceTypes` is not used for them, since it takes
 * " " and null for 0, and "Infinity" for an integer.
 */

const DECIMAL = /^[+-]?(\d+(\.\d+)?|\.\d+)(e[+-]?\d+)?$/i;
const BOOLEANS = new Map([
  ...['true', 'yes', 'on', '1'].map((word) => [word, true] as const),
  ...['false', 'no', 'off', '0'].map((word) => [word, false] as const),
]);

function typeOf(value: unknown): string {
  if (value === null) return 'null';
  return Array.isArray(value) ? 'array' : typeof value;
}

/** The schemas, and those that they combine. */
function withBranches(schemas: unknown[]): JsonSchema[] {
  return schemas
    .filter(isJsonObject)
    .flatMap((schema) => [schema, ...withBranches([schema.allOf, schema.anyOf, schema.oneOf].flat())]);
}

/** The types that the schemas name, or that their choices have. An integer counts as a number. */
export function declaredTypes(schemas: unknown[]): Set<unknown> {
  const types = withBranches(schemas).flatMap(({ type, enum: choices, const: only }) => {
    if (type !== undefined) return [type].flat();
    return (Array.isArray(choices) ? choices : only === undefined ? [] : [only]).map(typeOf);
  });
  return new Set(types.map((type) => (type === 'integer' ? 'number' : type)));
}

function fromText(written: string, types: Set<unknown>): unknown {
  const text = written.trim();
  // Past the safe integers, a number would not be the one that the customer wrote.
  if (types.has('number') && DECIMAL.test(text) && Math.abs(Number(text)) <= Number.MAX_SAFE_INTEGER)
    return Number(text);
  if (types.has('boolean') && BOOLEANS.has(text.toLowerCase())) return BOOLEANS.get(text.toLowerCase());
  const json = /^(null$|[[{])/.test(text) ? parseJson(text, z.unknown()) : undefined;
  if (types.has(typeOf(json))) return json;
  return types.has('array') ? [written] : written;
}

function converted(value: unknown, types: Set<unknown>): unknown {
  if (types.size === 0 || types.has(typeOf(value))) return value;
  if (typeof value === 'string') return fromText(value, types);
  if (Array.isArray(value)) return value.length === 1 && !Array.isArray(value[0]) ? converted(value[0], types) : value;
  if (value === null) return value;
  if (types.has('string') && !isJsonObject(value)) return String(value);
  return types.has('array') ? [value] : value;
}

/** A copy of the value in the types that the schemas declare. What cannot be converted is left for the check to refuse. */
export function withDeclaredTypes(given: unknown, schemas: unknown[]): unknown {
  const branches = withBranches(schemas);
  if (branches.length === 0) return given;
  const value = converted(given, declaredTypes(schemas));
  if (Array.isArray(value)) {
    const ofItem = (at: number): unknown[] =>
      branches.map(({ prefixItems, items }) => (Array.isArray(prefixItems) && prefixItems[at]) || items);
    return value.map((item, at) => withDeclaredTypes(item, ofItem(at)));
  }
  if (!isJsonObject(value)) return value;
  const declared = branches.map(propertiesOf);
  const ofProperty = (name: string): unknown[] =>
    branches.map(({ additionalProperties }, at) => declared[at]?.get(name) ?? additionalProperties);
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => [name, withDeclaredTypes(item, ofProperty(name))]),
  );
}
