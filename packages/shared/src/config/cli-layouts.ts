import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { z } from 'zod';
import {
  findCutTexts,
  findSwallowedKeys,
  formatProblem,
  type KeyPath,
  MalformedFile,
  normalizeValues,
  type Parsed,
  type Problem,
  readYaml,
} from '../documents/index.ts';
import { type ConfigFile, checkConfig, explain, readText } from './config-file.ts';
import { type ConfigDocument, copyOf } from './document.ts';
import type { Location } from './locate.ts';
import { identitiesSchema, nip05Name } from './settings.ts';

const text = z
  .string()
  .nullish()
  .transform((value) => value?.trim() || undefined);

const profile = { description: text, picture: text, banner: text };

const common = {
  relays: z.array(z.string()).nullish(),
  payments: z.array(z.object({ chain: text, network: text, address: text })).nullish(),
  llm: z.object({ provider: text, model: text, max_tokens: z.int().nullish(), api_key: text }).nullish(),
};

const jsonSchema = z.object({
  ...common,
  identity: z.object({ ...profile, name: text, secret_key: text }),
  wallet: z.object({ network: text, secret_key: text }).nullish(),
});

const { github, x } = identitiesSchema.shape;
const claimsSchema = z.object({ github, x, website: nip05Name.optional() });

const yamlSchema = z.object({
  ...common,
  ...profile,
  display_name: text,
  /** Checked separately, so that an invalid identity claim only warns and the agent keeps selling. */
  identities: z.unknown().optional(),
  execution_timeout_secs: z.unknown().optional(),
  security: z.unknown().optional(),
});

const secretsSchema = z.object({
  nostr_secret_key: text,
  solana_secret_key: text,
  solana_delegate_secret_key: text,
  llm_api_key: text,
  llm_api_keys: z.record(z.string(), text).nullish(),
});

type Warn = (path: KeyPath, message: string) => void;
type CliConfig = z.infer<typeof jsonSchema> & { more?: ConfigDocument };

function checked<T>(where: (path: KeyPath) => string, value: unknown, schema: z.ZodType<T>): T {
  const parsed = schema.safeParse(value, { error: explain });
  if (parsed.success) return parsed.data;
  const faults = parsed.error.issues.map(
    ({ path, message }) => `${where(path)}: ${z.core.toDotPath(path) || 'it'} ${message}`,
  );
  throw new Error(faults.slice(0, 5).join('\n'));
}

/** The parser's error is not shown, because it quotes the file, which holds secret keys. */
async function readJson<T>(file: string, schema: z.ZodType<T>): Promise<T> {
  const source = await readText(file);
  let value: unknown;
  try {
    value = JSON.parse(source);
  } catch {
    throw new Error(`${file}: not valid JSON; correct it, or restore it from a backup`);
  }
  return checked(() => file, value, schema);
}

async function parseYamlFile(file: string): Promise<Parsed> {
  const source = await readText(file);
  if (!source.trim()) throw new Error(`${file} is empty; fill it in, or restore it from a backup`);
  try {
    return readYaml(source.split('\n'));
  } catch (error) {
    if (!(error instanceof MalformedFile)) throw error;
    const why = error.message.startsWith('not valid')
      ? 'not valid YAML; correct it, or restore it from a backup'
      : error.message;
    throw new Error(formatProblem({ file, line: error.line, severity: 'error', message: why }));
  }
}

function claimsOf(written: unknown, warn: Warn): z.infer<typeof claimsSchema> {
  const within: Warn = (path, message) => warn(['identities', ...path], message);
  const normalized = normalizeValues(written ?? {}, [claimsSchema], within);
  const issues = claimsSchema.safeParse(normalized, { error: explain }).error?.issues ?? [];
  for (const { path, message } of issues) within(path, `${message}, so the claim is not published`);
  const sound = Object.entries(normalized ?? {}).filter(([key]) =>
    issues.every(({ path }) => (path[0] ?? key) !== key),
  );
  return claimsSchema.parse(Object.fromEntries(sound));
}

/** Reads an `elisym.yaml` into the same shape as the `config.json` of `@elisym/cli` 0.2. */
async function readYamlLayout(
  file: string,
  warnings: Problem[],
  secrets = secretsSchema.parse({}),
): Promise<CliConfig> {
  const parsed = await parseYamlFile(file);
  const { data, lineOf } = parsed;
  const warn: Warn = (path, message) =>
    warnings.push({
      file,
      line: lineOf(path) ?? 1,
      severity: 'warning',
      message: `${z.core.toDotPath(path)} ${message}`,
    });
  for (const { path, message } of [...findCutTexts(parsed), ...findSwallowedKeys(parsed, yamlSchema)])
    warn(path, message);
  const fields = checked(
    (path) => `${file}:${lineOf(path) ?? 1}`,
    normalizeValues(data, [yamlSchema], warn),
    yamlSchema,
  );
  const { display_name, description, picture, banner, llm, relays, payments } = fields;
  const { website, ...identities } = claimsOf(fields.identities, warn);
  if (Number(fields.execution_timeout_secs) > 0)
    warn(['execution_timeout_secs'], 'is not supported; give each skill max_execution_secs');
  const delegateKey = secrets.solana_delegate_secret_key;
  const { [llm?.provider?.toLowerCase() ?? '']: own, ...others } = secrets.llm_api_keys ?? {};
  return {
    relays,
    payments,
    identity: { name: display_name, description, picture, banner, secret_key: secrets.nostr_secret_key },
    wallet: { network: undefined, secret_key: secrets.solana_secret_key },
    llm: llm && { ...llm, api_key: own ?? secrets.llm_api_key },
    more: {
      nip05: website,
      delegation: delegateKey ? { delegate_secret_key: delegateKey } : undefined,
      identities: identities.github || identities.x ? identities : undefined,
      llm_api_keys: Object.keys(others).length > 0 ? others : undefined,
    },
  };
}

function toConfigFile(file: string, name: string, cliConfig: CliConfig, warnings: Problem[]): ConfigFile {
  const { identity, relays, payments, wallet, llm, more } = cliConfig;
  const warn = (message: string): undefined => void warnings.push({ file, line: 1, severity: 'warning', message });
  const image = (key: 'picture' | 'banner'): string | undefined =>
    !identity[key] || /^https?:\/\//i.test(identity[key])
      ? identity[key]
      : warn(`${key} is not an http or https URL, and is ignored`);
  const payout = payments?.find(({ chain = 'solana' }) => chain.normalize('NFKC').toLowerCase() === 'solana');
  if (payments?.length && !payout) warn('payments has no entry whose chain is solana, so its address is not used');
  if (payout && !payout.address) warn('payments has no address');
  const document = copyOf({
    name: identity.name ?? name,
    description: identity.description,
    picture: image('picture'),
    banner: image('banner'),
    relays: relays?.length ? relays : undefined,
    secret_key: identity.secret_key,
    payment: {
      network: payout?.network ?? wallet?.network,
      address: payout?.address,
      solana_secret_key: wallet?.secret_key,
    },
    llm: llm ? { ...llm, max_tokens: llm.max_tokens ?? undefined } : undefined,
    ...more,
  });
  return checkConfig(file, document, '', warnings);
}

/** An agent of `@elisym/cli`, as the config.toml that says the same. Its secrets stay as they are stored. */
export async function readCliLayout({ name, layout, file }: Location): Promise<ConfigFile> {
  const warnings: Problem[] = [];
  if (layout !== 'yaml') return toConfigFile(file, name, await readJson(file, jsonSchema), warnings);
  // The file of secrets does not exist for an agent whose keys come from the environment.
  const secretsFile = join(dirname(file), '.secrets.json');
  const secrets = existsSync(secretsFile) ? await readJson(secretsFile, secretsSchema) : undefined;
  return toConfigFile(file, name, await readYamlLayout(file, warnings, secrets), warnings);
}

/** Reads a file in the form of `elisym.yaml` as a template for `init`. A template never supplies secret keys. */
export async function readTemplate(file: string): Promise<ConfigFile & { displayName?: string }> {
  const warnings: Problem[] = [];
  const cliConfig = await readYamlLayout(file, warnings);
  return { ...toConfigFile(file, 'template', cliConfig, warnings), displayName: cliConfig.identity.name };
}
