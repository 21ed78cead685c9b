import type { KeyKind, LoadedAgent, Secrets } from '@elisym-fleet/shared/config';
import { generateNostrSecret, Identity, toNpub } from '@elisym-fleet/shared/protocol';
import { generateWalletSecret, walletFromSecret } from '@elisym-fleet/shared/solana';
import { DELEGATE_KEY, FEE_PAYER_KEY } from '../setting.ts';

interface KeyForm {
  generate(): string;
  publicHalfOf(secret: string): string;
  /** A public half as people write it. */
  show(publicHalf: string): string;
}

const SOLANA: KeyForm = {
  generate: generateWalletSecret,
  publicHalfOf: (secret) => walletFromSecret(secret).publicKey.toBase58(),
  show: (address) => address,
};

interface Key extends KeyForm {
  label: string;
  secret: keyof Secrets & `${string}Key`;
  /** Where the config holds it, and where it states its public half. */
  setting: string;
  publicSetting?: string;
  variable: string;
  /** What to do for an agent that lacks it. */
  ifMissing: string;
  /** What the operator must know before agreeing. */
  effects: string[];
}

export const KEYS: Record<KeyKind, Key> = {
  wallet: {
    ...SOLANA,
    label: 'wallet key',
    secret: 'walletKey',
    setting: 'payment.solana_secret_key',
    publicSetting: 'payment.address',
    variable: 'ELISYM_SOLANA_SECRET_KEY',
    ifMissing: 'it only receives, so name another wallet with "elisym config set payment.address <address>"',
    effects: ['Debts are refunded from the new wallet. Money that reaches the old one later pays for nothing.'],
  },
  nostr: {
    generate: generateNostrSecret,
    publicHalfOf: (secret) => new Identity(secret).publicKey,
    show: toNpub,
    label: 'Nostr key',
    secret: 'nostrKey',
    setting: 'secret_key',
    publicSetting: 'public_key',
    variable: 'ELISYM_NOSTR_SECRET_KEY',
    ifMissing: 'run this where its whole config is',
    effects: [
      'Customers will see a new agent, with no ratings. Jobs that were ordered before are still answered by the old key.',
      'Links, a nip05 name and GitHub or X proofs that name the old npub are yours to change.',
    ],
  },
  'fee-payer': {
    ...SOLANA,
    label: "fee payer's key",
    secret: 'feePayerKey',
    setting: FEE_PAYER_KEY,
    variable: 'ELISYM_FEE_PAYER_SECRET_KEY',
    ifMissing: `make one with "elisym config set ${FEE_PAYER_KEY} new"`,
    effects: [],
  },
  delegate: {
    ...SOLANA,
    label: 'delegate key',
    secret: 'delegateKey',
    setting: DELEGATE_KEY,
    variable: 'ELISYM_DELEGATE_SECRET_KEY',
    ifMissing: `make one with "elisym config set ${DELEGATE_KEY} new"`,
    effects: [
      'Every customer must approve the new delegate before buying by delegation again.',
      'Whoever has the old key can spend what they approved for it, until they approve the new one or revoke. Tell them.',
    ],
  },
};

/** The key that is in use. Throws unless it comes from the config, the only place where it can be replaced. */
export function storedSecret({ agent, secrets }: LoadedAgent, kind: KeyKind, env: NodeJS.ProcessEnv): string {
  const { label, setting, variable, ifMissing } = KEYS[kind];
  const given = [variable, `${variable}_FILE`].find((name) => env[name]);
  if (given) {
    throw new Error(
      `the ${label} comes from ${given}, which this command cannot change. Store the key with ` +
        `"elisym config set ${agent.name} ${setting} -", unset ${given} wherever the agent gets it, and run this again`,
    );
  }
  const secret = secrets[KEYS[kind].secret];
  if (!secret) throw new Error(`${agent.name} has no ${label}; ${ifMissing}`);
  return secret;
}
