import { type KeyPath, likelyKey, valueAt } from '../documents/index.ts';
import { isJsonObject, type JsonSchema } from '../protocol/index.ts';

/** What is wrong with a schema. The message continues a sentence that begins with the path. */
export class SchemaFault extends Error {
  constructor(
    readonly path: KeyPath,
    message: string,
  ) {
    super(message);
  }
}

/* The keywords of JSON Schema 2020-12 that a skill may use, by what they hold. Any other is a mistake, such as `maximun`. */
const words = (text: string): string[] => text.split(/\s+/);
const ONE_SCHEMA = words(`items contains additionalProperties propertyNames unevaluatedItems unevaluatedProperties
  not if then else`);
const LIST_OF_SCHEMAS = words('allOf anyOf oneOf prefixItems');
const NAMED_SCHEMAS = words('properties patternProperties dependentSchemas');
const ANNOTATIONS = words(`title description default examples example deprecated readOnly writeOnly
  contentMediaType contentEncoding`);
const ASSERTIONS = words(`type enum const multipleOf minimum maximum exclusiveMinimum exclusiveMaximum minLength
  maxLength pattern format minItems maxItems uniqueItems minContains maxContains minProperties maxProperties required
  dependentRequired`);
/** These mean nothing once every `$ref` is resolved. */
const DROPPED = words('$schema $id $comment $defs definitions');
const KEYWORDS = [...ONE_SCHEMA, ...LIST_OF_SCHEMAS, ...NAMED_SCHEMAS, ...ANNOTATIONS, ...ASSERTIONS, '$ref'];

/** A schema goes on the skill's card, and relays limit the size of that. */
const MAX_BYTES = 16_384;
const MAX_SUBSCHEMAS = 500;

export interface ResolvedSchema {
  schema: JsonSchema;
  /** The schema and every schema inside it, innermost first, each with the place where it is written. */
  parts: { schema: JsonSchema; path: KeyPath }[];
}

/**
 * A schema with each `$ref` replaced by what it points at, so that it can be put inside any other document.
 * It cannot be recursive, which keeps a check's time in proportion to the params. Throws `SchemaFault`.
 */
export function resolveSchema(root: unknown): ResolvedSchema {
  const parts: ResolvedSchema['parts'] = [];
  const open = new Set<unknown>();
  let count = 0;

  function referred(ref: unknown, path: KeyPath): JsonSchema {
    const steps = typeof ref === 'string' && /^#(\/|$)/.test(ref) ? ref.split('/').slice(1) : undefined;
    const place = steps?.map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
    const target = place && valueAt(root, place);
    if (!place || !isJsonObject(target))
      throw new SchemaFault(path, 'must point at a part of this schema, such as "#/$defs/size"');
    if (open.has(target)) throw new SchemaFault(path, 'leads back to itself, and a schema may not be recursive');
    return resolve(target, place);
  }

  function resolveKeyword(keyword: string, value: unknown, path: KeyPath): unknown {
    const inner = (each: unknown, ...steps: KeyPath): unknown =>
      isJsonObject(each) ? resolve(each, [...path, ...steps]) : each;
    if (ONE_SCHEMA.includes(keyword)) return inner(value);
    if (LIST_OF_SCHEMAS.includes(keyword) && Array.isArray(value)) return value.map((each, at) => inner(each, at));
    if (NAMED_SCHEMAS.includes(keyword) && isJsonObject(value))
      return Object.fromEntries(Object.entries(value).map(([name, each]) => [name, inner(each, name)]));
    if (KEYWORDS.includes(keyword) || keyword.startsWith('x-')) return value;
    const likely = likelyKey(keyword, KEYWORDS);
    const advice = likely
      ? `did you mean ${likely}?`
      : 'params belong under properties, and a text with a comma in quotes';
    throw new SchemaFault(path, `is no keyword that a schema may have; ${advice}`);
  }

  function resolve(written: JsonSchema, path: KeyPath): JsonSchema {
    if (++count > MAX_SUBSCHEMAS) throw new SchemaFault([], `has more than ${MAX_SUBSCHEMAS} parts; simplify it`);
    open.add(written);
    const { $ref, ...rest } = written;
    const kept = Object.entries(rest).filter(([keyword]) => !DROPPED.includes(keyword));
    const own = Object.fromEntries(kept.map(([key, value]) => [key, resolveKeyword(key, value, [...path, key])]));
    const target = $ref === undefined ? {} : referred($ref, [...path, '$ref']);
    const clashes = Object.keys(own).some((keyword) => keyword in target && !ANNOTATIONS.includes(keyword));
    const schema = clashes ? { ...own, allOf: [target, own.allOf ?? []].flat() } : { ...target, ...own };
    open.delete(written);
    parts.push({ schema, path });
    return schema;
  }

  if (!isJsonObject(root)) throw new SchemaFault([], 'must be a JSON Schema, such as {properties: {…}}');
  const schema: JsonSchema = { type: 'object', ...resolve(root, []) };
  if (schema.type !== 'object') throw new SchemaFault(['type'], 'must be object, with each param under properties');
  if (Buffer.byteLength(JSON.stringify(schema)) > MAX_BYTES)
    throw new SchemaFault([], `is longer than ${MAX_BYTES} bytes as JSON; shorten it`);
  return { schema, parts };
}
