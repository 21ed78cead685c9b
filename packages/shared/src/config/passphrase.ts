import { MalformedFile } from '../documents/index.ts';
import { PassphraseNeeded, WrongPassphrase } from './ciphers.ts';
import { readSecret, readSecretFile } from './environment.ts';

/** Whether the environment offers a passphrase for keys that are encrypted already. */
export const hasPassphrase = (env: NodeJS.ProcessEnv): boolean =>
  Boolean(env.ELISYM_PASSPHRASE || env.ELISYM_PASSPHRASE_FILE);

/**
 * Calls `open` with the passphrase of the keys in `file`: the typed one, or else the environment's.
 *
 * Versions before 0.2.0 read any passphrase file as UTF-8, and encrypted keys under whatever came out.
 * Such keys must still open with the same file, so that reading is tried when the right one fails.
 */
export async function unlock<T>(
  file: string,
  env: NodeJS.ProcessEnv,
  typed: string | undefined,
  open: (passphrase: string) => Promise<T>,
): Promise<T> {
  if (typed) return open(typed);
  try {
    const passphrase = readSecret(env, 'ELISYM_PASSPHRASE');
    if (!passphrase) throw new PassphraseNeeded(file);
    return await open(passphrase);
  } catch (error) {
    const mayBeMisread = error instanceof WrongPassphrase || error instanceof MalformedFile;
    if (!mayBeMisread || !env.ELISYM_PASSPHRASE_FILE) throw error;
    const bytes = readSecretFile(env.ELISYM_PASSPHRASE_FILE, 'ELISYM_PASSPHRASE');
    return open(bytes.toString().replace(/^\uFEFF|[\r\n]+$/g, '')).catch((second: unknown) => {
      throw second instanceof WrongPassphrase ? error : second;
    });
  }
}
