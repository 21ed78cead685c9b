import { createPrivateKey, createPublicKey } from 'node:crypto';
import { base58 } from '@scure/base';
import { formatProblem } from '../documents/index.ts';
import { Identity } from '../protocol/index.ts';
import { isSealedValue } from './ciphers.ts';
import type { ConfigFile } from './config-file.ts';
import { readSecret, type SecretVariable } from './environment.ts';

/** Where the two halves of a key pair are set, and how one follows from the other. */
interface KeyPair {
  variable: SecretVariable;
  secretKey: string;
  publicKey: string;
  form: string;
  /** What to say when an `@elisym/cli` agent has neither half. */
  missingMessageForCli: string;
  read(config: ConfigFile): [secret: string | undefined, stated: string | undefined];
  derive(secret: string): string;
}

export const NOSTR: KeyPair = {
  variable: 'ELISYM_NOSTR_SECRET_KEY',
  secretKey: 'secret_key',
  publicKey: 'public_key',
  form: 'a Nostr secret key (64 hex digits)',
  missingMessageForCli: 'the agent has no Nostr key; restore its secrets from a backup',
  read: ({ stored, settings }) => [stored.secret_key, settings.public_key],
  derive: (secret) => new Identity(secret).publicKey,
};

/** What precedes an Ed25519 seed in PKCS #8 (RFC 8410). */
const SEED_HEADER = Buffer.from('302e020100300506032b657004220420', 'hex');

/** Uses node:crypto, so that commands which only read a config need not load web3.js. */
function addressOf(secret: string): string {
  const bytes = base58.decode(secret);
  const key = Buffer.concat([SEED_HEADER, bytes.subarray(0, 32)]);
  const privateKey = createPrivateKey({ key, format: 'der', type: 'pkcs8' });
  const address = createPublicKey(privateKey).export({ format: 'der', type: 'spki' }).subarray(-32);
  if (!address.equals(bytes.subarray(32))) throw new Error('the public half does not follow from the seed');
  return base58.encode(address);
}

export const WALLET: KeyPair = {
  variable: 'ELISYM_SOLANA_SECRET_KEY',
  secretKey: 'payment.solana_secret_key',
  publicKey: 'payment.address',
  form: 'a Solana secret key (64 bytes in base58: the seed, then its public key)',
  missingMessageForCli: 'the agent has no Solana address; add one under payments, with its chain and network',
  read: ({ stored, settings }) => [stored.payment?.solana_secret_key, settings.payment.address],
  derive: addressOf,
};

interface Halves {
  secret?: string;
  publicHalf?: string;
}

/**
 * The secret and public keys, from the environment or else from a decrypted or plain config. Throws if they do not
 * match.
 */
export function halvesOf(pair: KeyPair, config: ConfigFile, env: NodeJS.ProcessEnv): Halves {
  const { file } = config;
  const [stored, stated] = pair.read(config);
  if (pair === WALLET && stated && base58.decode(stated).length !== 32) {
    throw new Error(`${file}: payment.address is not a Solana address`);
  }
  const given = readSecret(env, pair.variable);
  const secret = given ?? (isSealedValue(stored) ? undefined : stored);
  if (!secret) return { publicHalf: stated };
  let derived: string;
  try {
    derived = pair.derive(secret);
  } catch {
    throw new Error(`${given ? pair.variable : `${file}: ${pair.secretKey}`} is not ${pair.form}`);
  }
  if (stated && stated !== derived) {
    const source = given ? pair.variable : pair.secretKey;
    throw new Error(`${file}: ${pair.publicKey} does not belong to ${source}, which gives ${derived}; correct one`);
  }
  return { secret, publicHalf: derived };
}

/** Like `halvesOf`, but throws if the public key is unknown. */
export function resolvePair(
  pair: KeyPair,
  config: ConfigFile,
  env: NodeJS.ProcessEnv,
): Halves & { publicHalf: string } {
  const { secret, publicHalf } = halvesOf(pair, config, env);
  if (publicHalf) return { secret, publicHalf };
  if (!config.file.endsWith('.toml')) {
    throw new Error(`${config.file}: ${pair.missingMessageForCli}, or set ${pair.variable}`);
  }
  const otherCure = pair === WALLET ? ', or state the address that is to be paid' : '';
  const message = `${config.file}: ${pair.secretKey} is missing; set it there or in ${pair.variable}${otherCure}`;
  throw new Error([message, ...config.warnings.slice(0, 5).map(formatProblem)].join('\n'));
}
