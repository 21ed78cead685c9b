import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { decodeText } from '../documents/decode.ts';
import { errorCode } from '../errors/index.ts';
import { MODEL_KEY_VARIABLES } from './providers.ts';

/** The variables that would let someone spend the agent's money, sign in its name or open its ledger. */
export const AGENT_SECRETS = [
  'ELISYM_PASSPHRASE',
  'ELISYM_NEW_PASSPHRASE',
  'ELISYM_NOSTR_SECRET_KEY',
  'ELISYM_FORMER_NOSTR_SECRET_KEYS',
  'ELISYM_SOLANA_SECRET_KEY',
  'ELISYM_FEE_PAYER_SECRET_KEY',
  'ELISYM_DELEGATE_SECRET_KEY',
  'ELISYM_WEB_PASSWORD',
  'ELISYM_ALERTS_URL',
  'DATABASE_URL',
  'REDIS_URL',
  'SOLANA_RPC_URL',
] as const;
const SECRET_VARIABLES = [...AGENT_SECRETS, ...Object.values(MODEL_KEY_VARIABLES)] as const;

export type SecretVariable = (typeof SECRET_VARIABLES)[number];

export function elisymHome(env: NodeJS.ProcessEnv): string {
  return resolve(env.ELISYM_HOME || join(env.HOME || homedir(), '.elisym'));
}

/** Why a file could not be read. Node's own message quotes the path, which may be a secret put in the wrong variable. */
export function readFailure(error: unknown): string {
  const code = errorCode(error) ?? 'unknown error';
  const causes: Record<string, string> = {
    ENOENT: 'it does not exist',
    EACCES: 'this user may not read it',
    EISDIR: 'it is a folder',
  };
  return causes[code] ?? code;
}

/** The bytes of `file`, which the variable `name_FILE` names. */
export function readSecretFile(file: string, name: SecretVariable): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw new Error(`cannot read the file that ${name}_FILE names: ${readFailure(error)}`);
  }
}

/** The value of `name`, or the content of the file that `name_FILE` names. An empty variable counts as not set. */
export function readSecret(env: NodeJS.ProcessEnv, name: SecretVariable): string | undefined {
  const file = env[`${name}_FILE`];
  if (!file) return env[name] || undefined;
  if (env[name]) throw new Error(`${name} and ${name}_FILE are both set; unset one`);
  // The path may be shown now: it names a file, so it is not a secret that was put in the wrong variable.
  const text = decodeText(readSecretFile(file, name), { name: `${file}, which ${name}_FILE names,` });
  // A passphrase may begin or end with a space, so only the line end and blank lines after it are dropped.
  const secret = name.endsWith('_PASSPHRASE') ? text.replace(/[\r\n]\s*$/, '') : text.trim();
  if (!secret) throw new Error(`the file that ${name}_FILE names is empty`);
  return secret;
}

export function withoutSecrets(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const hidden = new Set(SECRET_VARIABLES.flatMap((name) => [name, `${name}_FILE`]));
  return Object.fromEntries(Object.entries(env).filter(([name]) => !hidden.has(name)));
}
