import { z } from 'zod';
import { parseBoundedJson } from './json.ts';

/** A request's params. Any key may occur, `__proto__` too: never assign through one. */
export type Params = Record<string, unknown>;

/** A JSON Schema, as plain JSON. */
export type JsonSchema = Record<string, unknown>;

const MAX_PARAMS = 64;
/** As JSON the params become one environment variable, and the system bounds those. */
const MAX_BYTES = 32_768;
const MAX_DEPTH = 8;

export const isJsonObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** The values directly inside a list or an object. */
export const valuesIn = (value: unknown): unknown[] =>
  typeof value === 'object' && value !== null ? Object.values(value) : [];

/** Every value in the params, by its depth. This does not recurse, so no nesting can overflow the stack. */
export function levelsOf(params: Params): unknown[][] {
  const levels: unknown[][] = [];
  for (let level = valuesIn(params); level.length > 0; level = level.flatMap(valuesIn)) levels.push(level);
  return levels;
}

export const whyTooManyParams = (count: number): string | undefined =>
  count > MAX_PARAMS ? `A request may have ${MAX_PARAMS} params` : undefined;

/** Ask this of params that came as JSON before anything recurses into them, even `JSON.stringify`. */
export function whyParamsTooLarge(params: Params): string | undefined {
  if (levelsOf(params).length > MAX_DEPTH) return `The params are nested more than ${MAX_DEPTH} deep`;
  if (Buffer.byteLength(JSON.stringify(params)) > MAX_BYTES) return `The params are longer than ${MAX_BYTES} bytes`;
  return whyTooManyParams(Object.keys(params).length);
}

/** The object that a text spells in JSON, if it spells one. */
export const jsonObjectIn = (text: string): Params | undefined =>
  /^\s*\{/.test(text) ? parseBoundedJson(text, z.custom<Params>(isJsonObject)) : undefined;

const isScalar = (value: unknown): boolean => ['string', 'number', 'boolean'].includes(typeof value);

/** Params as a skill with no schema gets them: each is a text, or a list of several. Undefined if one is nested or null. */
export function paramsAsText(params: Params): Params | undefined {
  const lists = Object.entries(params).map(([name, value]) => [name, [value].flat()] as const);
  if (!lists.every(([, list]) => list.every(isScalar))) return undefined;
  return Object.fromEntries(lists.map(([name, list]) => [name, list.length > 1 ? list.map(String) : list.join('')]));
}

/** The schema of each param that a schema names. */
export function propertiesOf(schema: JsonSchema | undefined): Map<string, JsonSchema> {
  const entries = Object.entries(isJsonObject(schema?.properties) ? schema.properties : {});
  return new Map(entries.map(([name, property]) => [name, isJsonObject(property) ? property : {}]));
}
