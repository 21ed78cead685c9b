import { z } from 'zod';
import type { KeyPath } from './key-line.ts';
import { likelyKey } from './likely-key.ts';
import { invisibleCharacterAdvice } from './problem.ts';

type Shape = z.core.JSONSchema.JSONSchema;

/** `message` continues a sentence that begins with the name of the key. */
type Warn = (path: KeyPath, message: string) => void;

const BOOLEANS = new Map([
  ...['true', 'yes', 'on'].map((word) => [word, true] as const),
  ...['false', 'no', 'off'].map((word) => [word, false] as const),
]);
/** Solana's own tools say mainnet-beta. */
const SYNONYMS = new Map([['mainnet-beta', 'mainnet']]);
/** "1.000" does not match, because it means one in some countries and a thousand in others. */
const WHOLE = /^[+-]?\d+(_\d+)*(\.0|e\d+)?$/i;
const DECIMAL = /^[+-]?(\d+(_\d+)*(\.\d+)?|\.\d+)(e[+-]?\d+)?$/i;

const isShape = (shape: unknown): shape is Shape => isTable(shape);

const shapeOf = (schema: z.ZodType): Shape => z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' });

export function isTable(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date);
}

/**
 * Converts the values of a hand-written document to the types that `schemas` expect, wherever the meaning is plain:
 * `"5"` becomes a number, `" Devnet"` a choice, and a single item a list. Other values are left for the schemas to refuse.
 * The items of a list marked `.meta({ argv: true })` keep their spaces. `warn` is called for each unknown key.
 */
export function normalizeValues(document: unknown, schemas: z.ZodType[], warn: Warn): unknown {
  const roots = schemas.map(shapeOf);

  function visit(value: unknown, alternatives: Shape[], path: KeyPath): unknown {
    const shapes = alternatives.map((each) => each.anyOf?.[0] ?? each);
    const [shape] = shapes;
    if (!shape || value === undefined) return value;
    if (shape.type === 'array') {
      const items = Array.isArray(value) ? value : asList(value, shape);
      if (!items) return value;
      if (shape.argv) return items.map(asText);
      return items.map((item, index) => visit(item, [shape.items].filter(isShape), [...path, index]));
    }
    if (!isTable(value)) return scalar(value, shape);
    const known = shapes.flatMap(({ properties }) => Object.keys(properties ?? {}));
    if (known.length === 0) return value;
    const entries = Object.entries(value).map(([key, item]) => {
      if (!known.includes(key)) {
        warn([...path, key], `is not a known key, and is ignored${advice(key, known, roots)}`);
        return [key, item];
      }
      return [key, visit(item, shapes.map(({ properties }) => properties?.[key]).filter(isShape), [...path, key])];
    });
    return Object.fromEntries(entries);
  }

  return visit(document, roots, []);
}

/** A single value as a list of one. Undefined for text such as "a, b", which may be one item or several. */
function asList(value: unknown, shape: Shape): unknown[] | undefined {
  if (typeof value !== 'string') return [value];
  const text = value.trim();
  if ((shape.argv ? /\s/ : /,/).test(text)) return undefined;
  return text ? [text] : [];
}

function asText(value: unknown): unknown {
  return typeof value === 'number' || typeof value === 'boolean' ? String(value) : value;
}

function scalar(value: unknown, shape: Shape): unknown {
  if (typeof value !== 'string') return shape.type === 'string' ? asText(value) : value;
  const text = value.trim();
  const word = text
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_]+/g, '-');
  const choices = shape.enum ?? (shape.const === undefined ? undefined : [shape.const]);
  if (choices) return choices.find((choice) => choice === word || choice === SYNONYMS.get(word)) ?? text;
  const [type] = [shape.type].flat();
  if (type === 'boolean') return BOOLEANS.get(word) ?? text;
  if (type === 'integer' || type === 'number') {
    return (type === 'integer' ? WHOLE : DECIMAL).test(text) ? Number(text.replaceAll('_', '')) : text;
  }
  return shape.format === 'uri' && !text ? undefined : text;
}

function advice(key: string, siblings: string[], roots: Shape[]): string {
  const invisible = invisibleCharacterAdvice(key);
  if (invisible) return `; ${invisible}`;
  const [home] = roots.flatMap((root) => tablesWithKey(key, root, []));
  if (home) return home.length > 0 ? `; move it under ${home.join('.')}` : '; move it to the top, outside any table';
  const likely = likelyKey(key, siblings);
  return likely ? `; did you mean ${likely}?` : '';
}

/** The paths of the keys that `schema` allows in each table on the way to `path`. */
export function keysAround(schema: z.ZodType, path: KeyPath): KeyPath[] {
  const keys: KeyPath[] = [];
  let next: unknown = shapeOf(schema);
  for (const [depth, step] of path.entries()) {
    if (!isShape(next)) break;
    const shape = next.anyOf?.[0] ?? next;
    keys.push(...Object.keys(shape.properties ?? {}).map((key) => [...path.slice(0, depth), key]));
    next = typeof step === 'number' ? shape.items : shape.properties?.[String(step)];
  }
  return keys;
}

/** The tables in which `key` is known. */
function tablesWithKey(key: string, shape: Shape, path: string[]): string[][] {
  if (isShape(shape.items)) return tablesWithKey(key, shape.items, path);
  const children = Object.entries(shape.properties ?? {});
  const deeper = children.flatMap(([name, child]) =>
    isShape(child) ? tablesWithKey(key, child, [...path, name]) : [],
  );
  return children.some(([name]) => name === key) ? [path, ...deeper] : deeper;
}
