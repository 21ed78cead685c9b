import { existsSync } from 'node:fs';
import { chmod, mkdir, realpath } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { stringify } from 'smol-toml';
import { PassphraseNeeded } from './ciphers.ts';
import { checkConfig, parseConfig, readText } from './config-file.ts';
import { filesShowing, resealCopies } from './copies.ts';
import { type ConfigDocument, copyOf, tableAt } from './document.ts';
import { halvesOf, NOSTR, resolvePair, WALLET } from './key-pairs.ts';
import { agentNameFault, type Location, listAgents, locateAgent, ownFolder } from './locate.ts';
import { hasPassphrase, unlock } from './passphrase.ts';
import { writePrivateFile } from './private-file.ts';
import { openConfig, readConfig } from './read.ts';
import { renderToml } from './render.ts';
import { addRustKeys } from './rust-keys.ts';
import { isEncrypted, openDocument, seal, secretsIn, storeDocument, unseal } from './sealing.ts';

/** Throws unless an agent with this plain document would load. */
function checkKeys(file: string, document: ConfigDocument, text: string, env: NodeJS.ProcessEnv): void {
  const config = checkConfig(file, document, text);
  for (const pair of [NOSTR, WALLET]) if (!halvesOf(pair, config, {}).publicHalf) resolvePair(pair, config, env);
}

/** Writes the public key and the address into the config, so that they can be read without any secret. */
function addPublicKeys(file: string, document: ConfigDocument): void {
  const config = checkConfig(file, document);
  document.public_key ??= halvesOf(NOSTR, config, {}).publicHalf;
  tableAt(document, 'payment').address ??= halvesOf(WALLET, config, {}).publicHalf;
}

async function writeNew(
  name: string,
  env: NodeJS.ProcessEnv,
  draft: ConfigDocument,
  passphrase?: string,
): Promise<string> {
  const folder = ownFolder(name, env);
  const file = join(folder, 'config.toml');
  const document = copyOf(draft);
  addPublicKeys(file, document);
  addRustKeys(document);
  checkKeys(file, document, '', env);
  const stored = passphrase ? await seal({ document, rest: {} }, passphrase) : document;
  await mkdir(folder, { recursive: true, mode: 0o700 });
  await writePrivateFile(file, async () => {
    if (existsSync(file)) throw new Error(`${file} exists already, and was left as it is`);
    return `${stringify(stored).trimEnd()}\n`;
  });
  return file;
}

/**
 * Writes a new agent's config and returns its path. `document` holds its secrets in the clear; the public halves
 * and the keys that the Rust client expects are added. It is encrypted only if `passphrase` is given.
 */
export async function createAgent(
  env: NodeJS.ProcessEnv,
  name: string,
  document: ConfigDocument,
  passphrase?: string,
): Promise<string> {
  const fault = agentNameFault(name);
  if (fault) throw new Error(fault);
  if ((await listAgents(env)).includes(name)) throw new Error(`agent "${name}" exists already; choose another name`);
  const file = await writeNew(name, env, { name, ...document }, passphrase);
  await chmod(ownFolder(name, env), 0o700);
  return file;
}

/** Writes the config.toml of an `@elisym/cli` agent, encrypted under the same passphrase if it has one. */
export async function importAgent(
  name: string,
  env: NodeJS.ProcessEnv,
  passphrase?: string,
  at?: Location,
): Promise<string> {
  const location = at ?? (await locateAgent(name, env));
  if (location.layout === 'toml') throw new Error(`${location.file} exists already, and was left as it is`);
  const config = await readConfig(location);
  const write = (document: ConfigDocument, same?: string): Promise<string> =>
    writeNew(name, env, { ...document, imported_from: at?.formerFolder }, same);
  if (!isEncrypted(config.document)) return write(config.document);
  return unlock(config.file, env, passphrase, async (key) =>
    write((await openConfig(location, config, key)).document, key),
  );
}

/** The config.toml that an edit changes. Throws for an agent that has none yet. */
export async function editableFile(name: string, env: NodeJS.ProcessEnv): Promise<string> {
  const { layout, file } = await locateAgent(name, env);
  if (layout === 'toml') return file;
  throw new Error(`${file} belongs to @elisym/cli, and is never changed; run "elisym import ${name}" first`);
}

type Rewrite = (file: string, stored: ConfigDocument, text: string) => Promise<string>;

async function rewrite(name: string, env: NodeJS.ProcessEnv, produce: Rewrite): Promise<void> {
  const file = await editableFile(name, env);
  // Writing to the real path keeps a symbolic link intact, and gives all links to the file one lock.
  await writePrivateFile(await realpath(file), async () => {
    const text = await readText(file);
    return produce(file, parseConfig(file, text), text);
  });
}

/** The parts of an encrypted config that must not change without the passphrase. */
function protectedParts(document: ConfigDocument): unknown[] {
  const { public_key, encryption, llm } = document;
  return [secretsIn(document), public_key, tableAt(document, 'payment').address, encryption, llm === undefined];
}

/**
 * Lets `change` edit the parsed config, and writes it if it is still valid. With the passphrase at hand, `change`
 * sees and sets secrets in the clear, and they are sealed again. Without it they are empty strings, and a change
 * to a key throws `PassphraseNeeded`.
 */
export async function editAgent(
  name: string,
  env: NodeJS.ProcessEnv,
  change: (document: ConfigDocument) => void,
  passphrase?: string,
): Promise<void> {
  await rewrite(name, env, async (file, stored, text) => {
    const encrypted = isEncrypted(stored);
    const { key, ...before } =
      encrypted && (passphrase || hasPassphrase(env))
        ? await unlock(file, env, passphrase, async (key) => ({ key, ...(await unseal(file, stored, key)) }))
        : { key: undefined, document: stored, rest: {} };
    const document = copyOf(before.document);
    change(document);
    addRustKeys(document, before.document);
    if (encrypted && !key) {
      checkConfig(file, copyOf(document), text);
      if (!isDeepStrictEqual(protectedParts(copyOf(document)), protectedParts(copyOf(stored))))
        throw new PassphraseNeeded(file);
    } else checkKeys(file, copyOf(document), text, env);
    if (!key) return renderToml(document, text, []);
    return renderToml(await seal({ ...before, document }, key), text, secretsIn(document));
  });
}

/**
 * Encrypts the secrets under `next`, or with none leaves them in the clear, in the config and in its copies.
 * `current` defaults to ELISYM_PASSPHRASE. Returns a warning for each file in the folder that did not follow.
 */
export async function setPassphrase(
  name: string,
  env: NodeJS.ProcessEnv,
  next: string | undefined,
  current?: string,
): Promise<string[]> {
  let previous: string | undefined;
  let secrets: string[] = [];
  await rewrite(name, env, async (file, stored, text) => {
    const opened = isEncrypted(stored)
      ? await unlock(file, env, current, (key) => {
          previous = key;
          return openDocument(file, stored, key);
        })
      : await openDocument(file, stored, '');
    checkKeys(file, opened.document, text, env);
    addPublicKeys(file, opened.document);
    secrets = next ? secretsIn(opened.document) : [];
    return renderToml(await storeDocument(opened, next), text, secrets);
  });
  // The copies come second: had the config failed, they would be under a passphrase that was never set.
  const file = await editableFile(name, env);
  const failures = await resealCopies(file, previous, next);
  const exposed = await filesShowing(file, secrets);
  return [
    ...failures,
    ...exposed.map((path) => `${path} still shows a key in the clear; delete it, or move it somewhere safe`),
  ];
}
