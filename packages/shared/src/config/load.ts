import type { Problem } from '../documents/index.ts';
import type { Network } from '../protocol/index.ts';
import type { Agent, SecretKind, Secrets } from './agent.ts';
import { isSealedValue, PassphraseNeeded } from './ciphers.ts';
import type { ConfigFile } from './config-file.ts';
import { sealClearCopies } from './copies.ts';
import { readSecret } from './environment.ts';
import type { KeyHistory } from './former-keys.ts';
import { halvesOf, NOSTR, resolvePair, WALLET } from './key-pairs.ts';
import { formerlyIn, type Location, locateAgent } from './locate.ts';
import { hasPassphrase, unlock } from './passphrase.ts';
import { MODEL_KEY_VARIABLES, type Provider } from './providers.ts';
import { openConfig, readConfig } from './read.ts';
import { isEncrypted } from './sealing.ts';
import { nodeUrls } from './settings.ts';

export const PUBLIC_RPC: Record<Network, string> = {
  devnet: 'https://api.devnet.solana.com',
  testnet: 'https://api.testnet.solana.com',
  mainnet: 'https://api.mainnet-beta.solana.com',
};

const FEE_PAYER = 'ELISYM_FEE_PAYER_SECRET_KEY';
const DELEGATE = 'ELISYM_DELEGATE_SECRET_KEY';

export function rpcUrlOf({ payment }: Agent['settings'], env: NodeJS.ProcessEnv): string {
  const given = readSecret(env, 'SOLANA_RPC_URL');
  if (given && !nodeUrls.safeParse(given).success) {
    throw new Error('SOLANA_RPC_URL is not a URL that starts with https:// or http://');
  }
  return given ?? payment.rpc_url ?? PUBLIC_RPC[payment.network];
}

/** The model keys by provider. A key in the environment wins over one in the config. */
export function modelKeys(env: NodeJS.ProcessEnv, config?: ConfigFile): Secrets['modelKeys'] {
  const keys: Secrets['modelKeys'] = {};
  for (const [provider, variable] of Object.entries(MODEL_KEY_VARIABLES)) {
    const own = config?.settings.llm?.provider === provider ? config.stored.llm?.api_key : undefined;
    const key = readSecret(env, variable) ?? own ?? config?.stored.llm_api_keys?.[provider];
    if (key && !isSealedValue(key)) keys[provider] = key;
  }
  return keys;
}

/** What the provider's `_FILE` variable holds now. Undefined also while the file is being replaced, and is missing or empty. */
export function rereadModelKey(env: NodeJS.ProcessEnv, provider: Provider): string | undefined {
  try {
    return readSecret(env, MODEL_KEY_VARIABLES[provider]);
  } catch {
    return undefined;
  }
}

/**
 * The secrets that need the passphrase. The `[encryption]` block does not list its contents, so it is assumed to hold
 * every one.
 */
function lockedSecrets(config: ConfigFile, env: NodeJS.ProcessEnv): SecretKind[] {
  const { stored, settings } = config;
  const isLocked = (value: string | undefined): boolean => (value ? isSealedValue(value) : !!stored.encryption);
  const keys = modelKeys(env, config);
  const locked: SecretKind[] = [];
  if (isLocked(stored.secret_key) && !readSecret(env, NOSTR.variable)) locked.push('nostr');
  if (isLocked(stored.payment?.solana_secret_key) && !readSecret(env, WALLET.variable)) locked.push('wallet');
  if (stored.x402 && isLocked(stored.x402.fee_payer_secret_key) && !readSecret(env, FEE_PAYER))
    locked.push('fee-payer');
  if (stored.delegation && isLocked(stored.delegation.delegate_secret_key) && !readSecret(env, DELEGATE))
    locked.push('delegate');
  const lacksModelKey = settings.llm
    ? isLocked(stored.llm?.api_key) && !keys[settings.llm.provider]
    : Object.entries(stored.llm_api_keys ?? {}).some(([provider, key]) => isLocked(key) && !keys[provider]);
  if (lacksModelKey) locked.push('model');
  return locked;
}

function keyHistory({ stored }: ConfigFile): KeyHistory {
  return stored.former_keys ? { formerKeys: stored.former_keys.map(({ secret_key: _, ...key }) => key) } : {};
}

/** Ingest in a fleet has no secrets in its config, and gets the former Nostr keys from the environment. */
function formerSecrets({ stored }: ConfigFile, env: NodeJS.ProcessEnv): Secrets['formerKeys'] {
  if (!stored.former_keys) return undefined;
  const variable = 'ELISYM_FORMER_NOSTR_SECRET_KEYS';
  const given = (readSecret(env, variable)?.match(/\S+/g) ?? []).map((secret) => {
    try {
      return [NOSTR.derive(secret), secret];
    } catch {
      throw new Error(`${variable} must hold Nostr secret keys (64 hex digits), with white space between them`);
    }
  });
  return Object.fromEntries([...stored.former_keys.map((key) => [key.public, key.secret_key]), ...given]);
}

function unfinishedRotations({ file, stored }: ConfigFile): Problem[] {
  return (stored.former_keys ?? [])
    .filter(({ finished }) => !finished)
    .map(({ kind }) => `"elisym rotate ${kind}" has not finished; stop the agent, and run it again`)
    .map((message) => ({ file, line: 1, severity: 'warning', message }));
}

const withOrigin = (location: Location, { imported_from }: Agent['settings']): Location =>
  imported_from ? { ...location, ...formerlyIn(imported_from) } : location;

/** Opening the keys is the first chance to encrypt a copy of the config that lies in the clear. */
async function openWithCopies(location: Location, sealed: ConfigFile, passphrase: string): Promise<ConfigFile> {
  const config = await openConfig(location, sealed, passphrase);
  const { file } = config;
  const failures = location.layout === 'toml' ? await sealClearCopies(file, passphrase) : [];
  const warnings = failures.map((message): Problem => ({ file, line: 1, severity: 'warning', message }));
  return { ...config, warnings: [...config.warnings, ...warnings] };
}

export interface LoadOptions {
  /** In place of ELISYM_PASSPHRASE. */
  passphrase?: string;
  /** The secrets that the caller cannot do without, if the agent has them. */
  needs?: readonly SecretKind[];
  /** For an agent that is not in the home folder. */
  location?: Location;
}

export interface LoadedAgent {
  agent: Agent;
  secrets: Secrets;
  /** The secrets that are missing from `secrets` because no passphrase was given. */
  locked: SecretKind[];
  /** About keys of the config that are not known. */
  warnings: Problem[];
}

/**
 * The environment overrides the file. Encrypted secrets are opened when a passphrase is at hand, unless `needs` is
 * empty. Without one, throws `PassphraseNeeded` if a needed secret is encrypted, or a public key depends on one.
 */
export async function loadAgent(name: string, env: NodeJS.ProcessEnv, options: LoadOptions = {}): Promise<LoadedAgent> {
  const location = options.location ?? (await locateAgent(name, env));
  let config = await readConfig(location);
  const encrypted = isEncrypted(config.document);
  if (encrypted) {
    const locked = lockedSecrets(config, env);
    const required =
      options.needs?.some((kind) => locked.includes(kind)) ||
      (locked.includes('nostr') && !config.settings.public_key) ||
      (locked.includes('wallet') && !config.settings.payment.address);
    const wanted = required || options.needs?.length !== 0;
    if (wanted && (options.passphrase || hasPassphrase(env))) {
      const sealed = config;
      config = await unlock(sealed.file, env, options.passphrase, (key) => openWithCopies(location, sealed, key));
    } else if (required) throw new PassphraseNeeded(config.file);
  }
  const { settings, stored, warnings } = config;
  const { network } = settings.payment;
  const { secret: nostrKey, publicHalf: publicKey } = resolvePair(NOSTR, config, env);
  const { secret: walletKey, publicHalf: address } = resolvePair(WALLET, config, env);
  const rpcUrl = rpcUrlOf(settings, env);
  const storedDelegate = stored.delegation?.delegate_secret_key;
  const hasWalletKey = Boolean(walletKey ?? stored.payment?.solana_secret_key);
  const receiveOnly = !hasWalletKey && stored.encryption ? undefined : !hasWalletKey;
  return {
    agent: {
      ...withOrigin(location, settings),
      ...keyHistory(config),
      encrypted,
      receiveOnly,
      publicKey,
      address,
      network,
      rpcUrl,
      settings,
    },
    secrets: {
      nostrKey,
      walletKey,
      feePayerKey: readSecret(env, FEE_PAYER) ?? stored.x402?.fee_payer_secret_key,
      delegateKey: readSecret(env, DELEGATE) ?? (isSealedValue(storedDelegate) ? undefined : storedDelegate),
      formerKeys: formerSecrets(config, env),
      alertsUrl: readSecret(env, 'ELISYM_ALERTS_URL') ?? stored.alerts?.webhook_url,
      modelKeys: modelKeys(env, config),
    },
    locked: lockedSecrets(config, env),
    warnings: [...warnings, ...unfinishedRotations(config)],
  };
}

export interface AgentInfo extends Location, KeyHistory, Pick<Agent, 'encrypted' | 'network' | 'settings'> {
  publicKey?: string;
  address?: string;
}

/** What the agent's files show without a passphrase and without the environment's keys. */
export async function readAgentInfo(name: string, env: NodeJS.ProcessEnv, at?: Location): Promise<AgentInfo> {
  const location = at ?? (await locateAgent(name, env));
  const config = await readConfig(location);
  return {
    ...withOrigin(location, config.settings),
    ...keyHistory(config),
    encrypted: isEncrypted(config.document),
    network: config.settings.payment.network,
    settings: config.settings,
    publicKey: halvesOf(NOSTR, config, {}).publicHalf,
    address: halvesOf(WALLET, config, {}).publicHalf,
  };
}
