import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Settings } from '@elisym-fleet/shared/config';
import { generateNostrSecret, Identity } from '@elisym-fleet/shared/protocol';
import { generateWalletSecret, walletFromSecret } from '@elisym-fleet/shared/solana';
import { stringify } from 'smol-toml';

export interface LocalAgent {
  name: string;
  configFile: string;
  nostrKey: string;
  walletKey: string;
  publicKey: string;
  address: string;
}

export interface Localnet {
  relayUrls: string[];
  rpcUrl: string;
  blossomUrl: string;
}

/** Any other keys of config.toml. */
export interface ExtraSettings {
  llm?: Partial<Settings['llm']>;
  payment?: Record<string, unknown>;
  blossom?: Partial<Settings['blossom']>;
  [key: string]: unknown;
}

/** Writes an agent with new keys under `home`, which knows only this localnet. */
export async function createLocalAgent(
  home: string,
  name: string,
  { relayUrls, rpcUrl, blossomUrl }: Localnet,
  extra: ExtraSettings = {},
): Promise<LocalAgent> {
  const [nostrKey, walletKey] = [generateNostrSecret(), generateWalletSecret()];
  const folder = join(home, 'agents', name);
  const configFile = join(folder, 'config.toml');
  const payment = { network: 'devnet', rpc_url: rpcUrl, solana_secret_key: walletKey, ...extra.payment };
  const blossom = { server: blossomUrl, ...extra.blossom };
  await mkdir(folder, { recursive: true });
  await writeFile(
    configFile,
    stringify({ name, relays: relayUrls, secret_key: nostrKey, ...extra, payment, blossom }),
    {
      mode: 0o600,
    },
  );
  const address = walletFromSecret(walletKey).publicKey.toBase58();
  return { name, configFile, nostrKey, walletKey, publicKey: new Identity(nostrKey).publicKey, address };
}
