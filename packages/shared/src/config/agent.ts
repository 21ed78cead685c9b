import type { Network } from '../protocol/index.ts';
import type { Layout } from './locate.ts';
import type { Settings } from './settings.ts';

/** Whom the services serve. Only `rpcUrl` can hold a secret: providers put API keys in it. */
export interface Agent {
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
  /** Whether it has no wallet key. Unknown while a sealed bundle, which may hold one, is shut. */
  receiveOnly: boolean | undefined;
  publicKey: string;
  address: string;
  network: Network;
  rpcUrl: string;
  settings: Settings;
}

export type SecretKind = 'nostr' | 'wallet' | 'model' | 'fee-payer';

/** Each is absent where the agent has none or this process is not given it. */
export interface Secrets {
  /** Hex. */
  nostrKey?: string;
  /** Base58 of the seed and the public key. */
  walletKey?: string;
  /** The same form. It pays the network's fees for x402 buyers. */
  feePayerKey?: string;
  alertsUrl?: string;
  /** By provider. */
  modelKeys: Record<string, string>;
}
