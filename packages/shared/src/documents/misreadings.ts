import type { z } from 'zod';
import type { KeyPath } from './key-line.ts';
import { isTable, keysAround } from './normalize.ts';
import type { Parsed } from './yaml.ts';

/** A part of a valid document that the parser has not read as its author probably meant it. */
export interface Misreading {
  /** The value that was cut short, or that holds another key's line. */
  path: KeyPath;
  /** Continues a sentence that begins with the path. */
  message: string;
  swallowedKey?: string;
}

/** The value at `path`, if there is one. */
export function valueAt(data: unknown, path: KeyPath): unknown {
  return path.reduce((table, key) => (typeof table === 'object' && table ? Reflect.get(table, key) : undefined), data);
}

/** Every text in a parsed document, with its path. */
export function textsIn(value: unknown, path: KeyPath = []): Parsed['texts'] {
  if (typeof value === 'string') return [{ path, text: value }];
  if (Array.isArray(value)) return value.flatMap((item, index) => textsIn(item, [...path, index]));
  return isTable(value) ? Object.entries(value).flatMap(([key, item]) => textsIn(item, [...path, key])) : [];
}

/** The values that end at a ` #` which may have been meant as text. */
export function findCutTexts({ comments = [] }: Parsed): Misreading[] {
  const message = 'ends before " #", which starts a comment; put it in quotes to keep the rest';
  return comments.filter(({ text, isProse }) => isProse || /^\S/.test(text)).map(({ path }) => ({ path, message }));
}

/**
 * The keys that the document does not set, but which begin a line inside one of its texts.
 * That happens when a key is indented below a text of several lines, or when a quote is closed too late.
 */
export function findSwallowedKeys({ data, texts }: Pick<Parsed, 'data' | 'texts'>, schema: z.ZodType): Misreading[] {
  return texts.flatMap(({ path, text }) => {
    const written = Array.from(text.matchAll(/\n[^\S\n]*(\w+)[^\S\n]*[:=]/g), ([, key]) => key);
    if (written.length === 0) return [];
    return keysAround(schema, path)
      .filter((keyPath) => written.includes(String(keyPath.at(-1))) && valueAt(data, keyPath) === undefined)
      .map((keyPath) => swallowed(path, String(keyPath.at(-1))));
  });
}

export function swallowed(path: KeyPath, key: string): Misreading {
  const cure = `put ${key} on a line of its own, indented like the other keys, or else reword the text`;
  return { path, swallowedKey: key, message: `holds "${key}" as part of its text, so that is not set; ${cure}` };
}
