import { isSealedValue, parseBlock } from './ciphers.ts';
import { readCliLayout } from './cli-layouts.ts';
import { type ConfigFile, checkConfig, readConfigFile } from './config-file.ts';
import { copyOf, tableAt } from './document.ts';
import { halvesOf, WALLET } from './key-pairs.ts';
import type { Location } from './locate.ts';
import { unseal } from './sealing.ts';

/** `@elisym/cli` lets payments go to one address while it holds the key of another. We keep the address. */
function withoutUnusedWalletKey(config: ConfigFile): ConfigFile {
  const { file, settings, stored, warnings } = config;
  const key = stored.payment?.solana_secret_key;
  const { address, ...payment } = settings.payment;
  if (!address || !key || isSealedValue(key)) return config;
  const { publicHalf } = halvesOf(WALLET, { ...config, settings: { ...settings, payment } }, {});
  if (publicHalf === address) return config;
  const document = copyOf(config.document);
  delete tableAt(document, 'payment').solana_secret_key;
  const message = `payments go to ${address}, so the wallet key, which is that of ${publicHalf}, is not used`;
  return checkConfig(file, document, '', [...warnings, { file, line: 1, severity: 'warning', message }]);
}

/** The agent's config in any layout, with its secrets as they are stored. */
export async function readConfig(location: Location): Promise<ConfigFile> {
  if (location.layout !== 'toml') return withoutUnusedWalletKey(await readCliLayout(location));
  const config = await readConfigFile(location.file);
  if (config.stored.encryption) parseBlock(config.file, config.document.encryption);
  return config;
}

/** The same config, as it would be with no passphrase. */
export async function openConfig({ layout }: Location, config: ConfigFile, passphrase: string): Promise<ConfigFile> {
  const { document } = await unseal(config.file, config.document, passphrase);
  const opened = { ...checkConfig(config.file, document), warnings: config.warnings };
  return layout === 'toml' ? opened : withoutUnusedWalletKey(opened);
}
