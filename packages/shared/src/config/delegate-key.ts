import { isSealedValue } from './ciphers.ts';
import type { Location } from './locate.ts';
import { unlock } from './passphrase.ts';
import { openConfig, readConfig } from './read.ts';

/** The table stays in the clear when its key is encrypted, so this needs no passphrase. */
export async function hasDelegateTable(location: Location): Promise<boolean> {
  return (await readConfig(location)).stored.delegation !== undefined;
}

/** The delegate key in the files of `@elisym/cli`. It needs the passphrase only if there is an encrypted one. */
export async function readDelegateKey(
  location: Location,
  env: NodeJS.ProcessEnv,
  passphrase?: string,
): Promise<string | undefined> {
  const config = await readConfig(location);
  const { stored } = isSealedValue(config.stored.delegation?.delegate_secret_key)
    ? await unlock(config.file, env, passphrase, (key) => openConfig(location, config, key))
    : config;
  return stored.delegation?.delegate_secret_key;
}
