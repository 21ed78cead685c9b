import { readFile, stat } from 'node:fs/promises';
import { z } from 'zod';
import {
  decodeDocument,
  findSwallowedKeys,
  formatProblem,
  type KeyPath,
  MalformedFile,
  normalizeValues,
  type Problem,
  parseToml,
  textsIn,
  tomlLineFinder,
} from '../documents/index.ts';
import type { ConfigDocument } from './document.ts';
import { readFailure } from './environment.ts';
import { formerKeySchema } from './former-keys.ts';
import { type Settings, settingsSchema } from './settings.ts';

export const MAX_CONFIG_BYTES = 2 ** 20;

/** An encrypted config leaves its secrets as empty strings. */
const secret = z
  .string()
  .optional()
  .transform((text) => text?.trim() || undefined);

const secretsSchema = z.object({
  secret_key: secret,
  payment: z.object({ solana_secret_key: secret }).optional(),
  llm: z.object({ api_key: secret }).optional(),
  /** By provider, for skills that name a model of their own. */
  llm_api_keys: z.record(z.string(), secret).optional(),
  alerts: z.object({ webhook_url: secret.pipe(z.url({ protocol: /^https?$/ }).optional()) }).optional(),
  x402: z.object({ fee_payer_secret_key: secret }).optional(),
  delegation: z.object({ delegate_secret_key: secret }).optional(),
  former_keys: z.array(formerKeySchema.extend({ secret_key: secret })).optional(),
  encryption: z.object({}).optional(),
});

/** Keys that only the Rust client uses. They are listed so that they get no warning as unknown keys. */
const rustOnlySchema = z.object({
  capabilities: z.unknown(),
  inactive_capabilities: z.unknown(),
  capability_prompts: z.unknown(),
  customer_llm: z.unknown(),
  social: z.unknown(),
  /** Secrets that were encrypted until the passphrase was removed, and that have no key of their own in the config. */
  unsealed: z.unknown(),
});

export interface ConfigFile {
  file: string;
  /** As it was parsed, unknown keys and all. */
  document: ConfigDocument;
  warnings: Problem[];
  settings: Settings;
  stored: z.infer<typeof secretsSchema>;
}

const TYPE_NAMES: Record<string, string> = {
  string: 'text in quotes',
  number: 'a number such as 1000 or 0.5',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list in [brackets]',
  object: 'a [table]',
};

/** Words a zod issue. It never quotes the value, because a secret may have been put under any key. */
export function explain(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined) return 'is missing';
  switch (issue.code) {
    case 'invalid_type':
      return `must be ${TYPE_NAMES[issue.expected] ?? issue.expected}`;
    case 'invalid_value':
      return `must be ${issue.values.map((value) => JSON.stringify(value)).join(' or ')}`;
    case 'too_small':
      return typeof issue.input === 'number' ? `must be at least ${issue.minimum}` : 'must not be empty';
    case 'too_big':
      return `must be at most ${issue.maximum}`;
    case 'invalid_format':
      if (issue.format !== 'url') return undefined;
      return `must be a URL that starts with ${issue.path?.[0] === 'relays' ? 'wss:// or ws://' : 'https:// or http://'}`;
    default:
      return undefined;
  }
}

async function readBytes(file: string): Promise<Buffer> {
  try {
    if ((await stat(file)).size <= MAX_CONFIG_BYTES) return await readFile(file);
  } catch (error) {
    throw new Error(`cannot read ${file}: ${readFailure(error)}`);
  }
  throw new Error(`${file} is larger than 1 MiB, so it is not an agent's config`);
}

/** Runs `read`, and puts the file and the line in front of a `MalformedFile`'s message. */
function inFile<T>(file: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof MalformedFile)) throw error;
    throw new Error(formatProblem({ file, line: error.line, severity: 'error', message: error.message }));
  }
}

export async function readText(file: string): Promise<string> {
  const bytes = await readBytes(file);
  return inFile(file, () => decodeDocument(bytes, { stored: true }));
}

export function parseConfig(file: string, text: string): ConfigDocument {
  return inFile(file, () => parseToml(text));
}

/** Throws unless `document` is a config. `text` is its TOML, where it has any, and gives each problem its line. */
export function checkConfig(file: string, document: ConfigDocument, text = '', earlier: Problem[] = []): ConfigFile {
  const warnings = [...earlier];
  const lineOf = tomlLineFinder(text);
  const problem = (severity: Problem['severity'], path: KeyPath, message: string): Problem => ({
    file,
    line: lineOf(path) ?? 1,
    severity,
    message: `${z.core.toDotPath(path)} ${message}`,
  });
  const normalized = normalizeValues(document, [settingsSchema, secretsSchema, rustOnlySchema], (path, message) =>
    warnings.push(problem('warning', path, message)),
  );
  const settings = settingsSchema.safeParse(normalized, { error: explain });
  const stored = secretsSchema.safeParse(normalized, { error: explain });
  if (settings.success && stored.success) {
    return { file, document, settings: settings.data, stored: stored.data, warnings };
  }
  const issues = (settings.error ?? stored.error)?.issues ?? [];
  const errors = issues.map(({ path, message }) => problem('error', path, message));
  // The warnings are shown too, because a key that is reported missing is often there with a typo.
  throw new Error([...errors.slice(0, 5), ...warnings.slice(0, 5)].map(formatProblem).join('\n'));
}

export async function readConfigFile(file: string): Promise<ConfigFile> {
  const text = await readText(file);
  const data = parseConfig(file, text);
  const config = checkConfig(file, data, text);
  for (const { path, message } of findSwallowedKeys({ data, texts: textsIn(data) }, settingsSchema)) {
    const line = tomlLineFinder(text)(path) ?? 1;
    config.warnings.push({ file, line, severity: 'warning', message: `${z.core.toDotPath(path)} ${message}` });
  }
  return config;
}
