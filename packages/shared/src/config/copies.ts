import { existsSync } from 'node:fs';
import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { describeError } from '../log/index.ts';
import { WrongPassphrase } from './ciphers.ts';
import { MAX_CONFIG_BYTES, parseConfig, readText } from './config-file.ts';
import { writePrivateFile } from './private-file.ts';
import { renderToml } from './render.ts';
import { isEncrypted, openDocument, secretsIn, storeDocument } from './sealing.ts';

/*
 * When an agent gives up its wallet key, the config is kept as `config.toml.<old address>`, since that key may guard
 * money. The copy holds the agent's other keys too, so it must always be encrypted as the config is.
 */

const COPY_SUFFIX = /^\.[1-9A-HJ-NP-Za-km-z]{32,44}(\.\d+)?$/;

/** Where the config will be kept when its wallet leaves `address`. No earlier copy is ever overwritten. */
export function nextCopyOf(file: string, address: string): string {
  let copy = `${file}.${address}`;
  for (let number = 2; existsSync(copy); number++) copy = `${file}.${address}.${number}`;
  return copy;
}

export async function keepCopy(file: string, address: string): Promise<void> {
  await writePrivateFile(nextCopyOf(file, address), () => readText(file));
}

export async function copiesOf(file: string): Promise<string[]> {
  const name = basename(file);
  const names = await readdir(dirname(file)).catch((): string[] => []);
  return names
    .filter((each) => each.startsWith(name) && COPY_SUFFIX.test(each.slice(name.length)))
    .map((each) => join(dirname(file), each));
}

/** Runs `work` on each copy, and returns a sentence about each one on which it failed. */
async function forEachCopy(file: string, work: (copy: string) => Promise<void>): Promise<string[]> {
  const failures: string[] = [];
  for (const copy of await copiesOf(file)) {
    await work(copy).catch((error: unknown) => {
      const cause = error instanceof WrongPassphrase ? 'it has an earlier passphrase' : describeError(error);
      failures.push(`${copy} holds keys of this agent, and was left as it is: ${cause}`);
    });
  }
  return failures;
}

async function reseal(copy: string, current: string | undefined, next: string | undefined): Promise<void> {
  await writePrivateFile(await realpath(copy), async () => {
    const text = await readText(copy);
    const stored = parseConfig(copy, text);
    // The config had no passphrase, but this copy has one. It may be the one that is being set again.
    const opened = await openDocument(copy, stored, current ?? next ?? '');
    return renderToml(await storeDocument(opened, next), text, next ? secretsIn(opened.document) : []);
  });
}

/** Gives every copy the config's new passphrase, or none. Returns a sentence about each copy that could not follow. */
export function resealCopies(file: string, current: string | undefined, next: string | undefined): Promise<string[]> {
  return forEachCopy(file, (copy) => reseal(copy, current, next));
}

/** Encrypts the copies that versions before 0.2.0 left in the clear beside an encrypted config. */
export function sealClearCopies(file: string, passphrase: string): Promise<string[]> {
  return forEachCopy(file, async (copy) => {
    if (!isEncrypted(parseConfig(copy, await readText(copy)))) await reseal(copy, passphrase, passphrase);
  });
}

/** The files beside the config that show one of `secrets`, such as an editor's backup. They are not ours to change. */
export async function filesShowing(file: string, secrets: string[]): Promise<string[]> {
  const found: string[] = [];
  for (const name of await readdir(dirname(file))) {
    const path = join(dirname(file), name);
    const info = await stat(path).catch(() => undefined);
    if (!info?.isFile() || info.size > MAX_CONFIG_BYTES || name === basename(file)) continue;
    const bytes = await readFile(path).catch(() => Buffer.alloc(0));
    if (secrets.some((secret) => bytes.includes(secret) || bytes.includes(secret, 0, 'utf16le'))) found.push(path);
  }
  return found;
}
