import { isTable } from '../documents/normalize.ts';

/** A config as TOML parses it: nothing is checked, and no default is filled in. */
export type ConfigDocument = Record<string, unknown>;

export { isTable };

/** The table under `key`, which is added if there is none. */
export function tableAt(document: ConfigDocument, key: string): ConfigDocument {
  const table = document[key] ?? {};
  if (!isTable(table)) throw new Error(`${key} must be a [table]`);
  document[key] = table;
  return table;
}

/** A deep copy, less the keys that hold undefined, which TOML cannot write. */
export function copyOf(document: ConfigDocument): ConfigDocument {
  const copy = (value: unknown): unknown =>
    Array.isArray(value) ? value.map(copy) : isTable(value) ? copyOf(value) : value;
  return Object.fromEntries(
    Object.entries(document).flatMap(([key, value]) => (value === undefined ? [] : [[key, copy(value)]])),
  );
}
