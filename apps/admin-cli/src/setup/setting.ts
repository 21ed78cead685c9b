import { explain, isTable, type Settings, settingsSchema } from '@elisym-fleet/shared/config';
import { likelyKey, normalizeValues } from '@elisym-fleet/shared/documents';
import { UsageError } from '@elisym-fleet/shared/errors';
import { z } from 'zod';

export const FEE_PAYER_KEY = 'x402.fee_payer_secret_key';
export const DELEGATE_KEY = 'delegation.delegate_secret_key';
export const SECRET_KEYS = [
  'llm.api_key',
  'secret_key',
  'payment.solana_secret_key',
  'alerts.webhook_url',
  FEE_PAYER_KEY,
  DELEGATE_KEY,
];

function unwrapped(schema: z.core.$ZodType): z.core.$ZodType {
  const wraps = schema instanceof z.ZodOptional || schema instanceof z.ZodDefault || schema instanceof z.ZodPrefault;
  return wraps ? unwrapped(schema.unwrap()) : schema;
}

function leaves(table: z.ZodObject, prefix: string): [string, z.core.$ZodType][] {
  return Object.entries(table.shape).flatMap(([name, schema]): [string, z.core.$ZodType][] => {
    const inner = unwrapped(schema);
    return inner instanceof z.ZodObject ? leaves(inner, `${prefix}${name}.`) : [[prefix + name, inner]];
  });
}

const SCHEMAS = new Map(leaves(settingsSchema, ''));

/** With dots: `payment.job_price`. */
export const SETTING_KEYS = [...SCHEMAS.keys()];

const ALL_KEYS = [...SETTING_KEYS, ...SECRET_KEYS];

export const isKey = (word: string): boolean => ALL_KEYS.includes(word);

export function requireKey(word: string): string {
  if (isKey(word)) return word;
  const lastPart = (key: string): string => key.slice(key.lastIndexOf('.') + 1);
  const part = likelyKey(lastPart(word), ALL_KEYS.map(lastPart));
  const byPart = ALL_KEYS.find((key) => lastPart(key) === part);
  const likely = word.includes('.') ? (likelyKey(word, ALL_KEYS) ?? byPart) : (byPart ?? likelyKey(word, ALL_KEYS));
  // A word that does not look like a setting's name is not repeated, because it may be a secret typed in the wrong
  // place.
  const shown = /^[a-z][a-z_.-]{0,39}(05)?$/i.test(word) ? `"${word}"` : 'that';
  const cure = likely ? `did you mean ${likely}?` : '"elisym config get" lists them';
  throw new UsageError(`${shown} is not a setting; ${cure}`);
}

export function valueAt(document: unknown, key: string): unknown {
  return key.split('.').reduce((table, name) => (isTable(table) ? table[name] : undefined), document);
}

/** Makes the tables on the way. Undefined removes the key. */
export function putAt(document: Record<string, unknown>, key: string, value: unknown): void {
  const [name = '', ...deeper] = key.split('.');
  const held = document[name];
  if (deeper.length === 0) {
    if (value === undefined) delete document[name];
    else document[name] = value;
  } else if (isTable(held) || value !== undefined) {
    const table = isTable(held) ? held : {};
    document[name] = table;
    putAt(table, deeper.join('.'), value);
  }
}

/** `a, b` and `["a", "b"]` alike. */
function items(text: string): string[] {
  return text
    .replace(/^\s*\[(.*)\]\s*$/s, '$1')
    .split(/[\s,"']+/)
    .filter(Boolean);
}

/**
 * Converts typed text to a setting's value, as leniently as the file is read. `fault` continues a sentence that begins
 * with the key.
 */
function readSetting(key: string, text: string): { value?: unknown; fault?: string } {
  const schema = SCHEMAS.get(key);
  if (!schema) return text.trim() ? { value: text.trim() } : { fault: 'must not be empty' };
  const document = {};
  putAt(document, key, schema instanceof z.ZodArray ? items(text) : text);
  const normalized = normalizeValues(document, [settingsSchema], () => {});
  const value = valueAt(normalized, key);
  if (value === undefined && !text.trim()) return { fault: 'must not be empty' };
  const { error } = z.safeParse(schema, value, { error: (issue) => explain({ ...issue, path: [key] }) });
  if (error && key === 'payment.job_price')
    return { fault: 'must be a whole number of lamports; 10000000 is 0.01 SOL' };
  return error ? { fault: error.issues[0]?.message } : { value };
}

/** `label` is what the operator typed to name it: the key, or a flag. */
export function parseSetting(key: string, text: string, label = key): unknown {
  const { value, fault } = readSetting(key, text);
  if (fault) throw new UsageError(`${label} ${fault}`);
  return value;
}

/** For a prompt's `validate`. */
export function faultOf(key: string): (text: string) => string | undefined {
  return (text) => {
    const { fault } = readSetting(key, text);
    return fault && `This ${fault}`;
  };
}

/** A setting's value as it may be printed. Providers of nodes put API keys anywhere after the host. */
export function shownValue(settings: Settings, key: string): unknown {
  const value = valueAt(settings, key);
  if (typeof value !== 'string' || !key.endsWith('_url')) return value;
  return value.replace(/\S+/g, (url) => {
    if (!URL.canParse(url)) return '…';
    const { origin, pathname, search, username, password } = new URL(url);
    return search || username || password || (key === 'payment.rpc_url' && pathname !== '/') ? `${origin}/…` : url;
  });
}

/** On one line, in the form that `readSetting` reads. */
export function shownText(settings: Settings, key: string): string {
  const value = shownValue(settings, key) ?? '';
  if (isTable(value)) return Object.keys(value).length > 0 ? JSON.stringify(value) : '';
  return [value].flat().join(',');
}
