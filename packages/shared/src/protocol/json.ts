import { z } from 'zod';

/** Undefined unless `text` is JSON of the schema's shape. */
export function parseJson<T>(text: string, schema: z.ZodType<T>): T | undefined {
  try {
    return schema.safeParse(JSON.parse(text)).data;
  } catch {
    return undefined;
  }
}

/*
 * Parsing costs time for each value, and a schema costs far more for each value that is wrong, since it describes
 * them all. So what a stranger sends is counted before it is parsed, and its lists are never checked item by item
 * unless they are short.
 */

/** More than fit in the 64 KiB that relays allow an event. */
export const MAX_JSON_VALUES = 32_768;

/** Whether JSON has more than `MAX_JSON_VALUES` values, judged by the commas and opening brackets outside its strings. */
export function hasTooManyValues(json: string): boolean {
  if (json.length <= MAX_JSON_VALUES) return false;
  let values = 0;
  let inString = false;
  for (let at = 0; at < json.length; at++) {
    const char = json[at];
    if (char === '\\') at++;
    else if (char === '"') inString = !inString;
    else if (!inString && (char === ',' || char === '[' || char === '{') && ++values > MAX_JSON_VALUES) return true;
  }
  return false;
}

/** As `parseJson`, but undefined also for JSON with too many values. */
export function parseBoundedJson<T>(text: string, schema: z.ZodType<T>): T | undefined {
  return hasTooManyValues(text) ? undefined : parseJson(text, schema);
}

/** A list whose length is checked before its items. `z.array(item).max(n)` checks the items first. */
export function shortList<T>(item: z.ZodType<T>, max: number): z.ZodType<T[]> {
  return z.custom<unknown[]>((list) => Array.isArray(list) && list.length <= max).pipe(z.array(item));
}

/** A list of any length, whose check ends at the first item that is wrong. */
export function longList<T>(isItem: (item: unknown) => item is T): z.ZodType<T[]> {
  return z.custom<T[]>((list) => Array.isArray(list) && list.every(isItem));
}
