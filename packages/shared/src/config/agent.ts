import type { Network } from '../protocol/index.ts';
import type { KeyHistory } from './former-keys.ts';
import type { Layout } from './locate.ts';
import type { Settings } from './settings.ts';

/**
 * The agent that the services run. Only `rpcUrl` can hold a secret, since node providers put API keys in their URLs.
 */
export interface Agent extends KeyHistory {
  name: string;
  /** Where our own files for the agent lie, its embedded database among them. It may not exist yet. */
  folder: string;
  /** The config that was read. */
  file: string;
  layout: Layout;
  /** The skills that the later `@elisym/cli` keeps with the agent, if there are any. */
  skillsFolder?: string;
  /** Where the later `@elisym/cli` keeps an agent of this name, or kept this one. It may not exist. */
  formerFolder: string;
  policiesFolder: string;
  encrypted: boolean;
  /** Whether it has no wallet key. Undefined while the encrypted keys, which may include one, have not been opened. */
  receiveOnly: boolean | undefined;
  publicKey: string;
  address: string;
  network: Network;
  rpcUrl: string;
  settings: Settings;
}

export type SecretKind = 'nostr' | 'wallet' | 'model' | 'fee-payer' | 'delegate';

/** A secret is absent if the agent has none, or if this process was not given it. */
export interface Secrets {
  /** Hex. */
  nostrKey?: string;
  /** Base58 of the seed and the public key. */
  walletKey?: string;
  /** In the same form as `walletKey`. It pays the network's fees for x402 buyers. */
  feePayerKey?: string;
  /** In the same form. It signs and pays for the pulls of delegated jobs. */
  delegateKey?: string;
  /** The secret halves of the agent's `formerKeys`, by their public halves. */
  formerKeys?: Record<string, string | undefined>;
  alertsUrl?: string;
  /** By provider. */
  modelKeys: Record<string, string>;
}
