import { existsSync } from 'node:fs';
import { chmod, mkdir, realpath } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { stringify } from 'smol-toml';
import { PassphraseNeeded, sealBundle } from './ciphers.ts';
import { checkConfig, parseConfig, readText } from './config-file.ts';
import { type ConfigDocument, copyOf, tableAt } from './document.ts';
import { readSecret } from './environment.ts';
import { halvesOf, NOSTR, resolvePair, WALLET } from './key-pairs.ts';
import { agentNameFault, type Location, listAgents, locateAgent, ownFolder } from './locate.ts';
import { writePrivateFile } from './private-file.ts';
import { openConfig, readConfig } from './read.ts';
import { render } from './render.ts';
import { addRustKeys } from './rust-keys.ts';
import { isEncrypted, secretsIn, takeSecrets, type Unsealed, unseal } from './sealing.ts';

/** Throws unless an agent with this plain document would load. */
function checkKeys(file: string, document: ConfigDocument, text: string, env: NodeJS.ProcessEnv): void {
  const config = checkConfig(file, document, text);
  for (const pair of [NOSTR, WALLET]) if (!halvesOf(pair, config, {}).publicHalf) resolvePair(pair, config, env);
}

/** So that a service or a command needs no secret to know whom it serves. */
function statePublicHalves(file: string, document: ConfigDocument): void {
  const config = checkConfig(file, document);
  document.public_key ??= halvesOf(NOSTR, config, {}).publicHalf;
  tableAt(document, 'payment').address ??= halvesOf(WALLET, config, {}).publicHalf;
}

async function seal(plain: Unsealed, passphrase: string): Promise<ConfigDocument> {
  const { cleared, bundle } = takeSecrets(plain);
  return { ...cleared, encryption: await sealBundle(bundle, passphrase) };
}

function passphraseFor(file: string, env: NodeJS.ProcessEnv, given: string | undefined): string {
  const passphrase = given ?? readSecret(env, 'ELISYM_PASSPHRASE');
  if (!passphrase) throw new PassphraseNeeded(file);
  return passphrase;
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
  statePublicHalves(file, document);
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
  const same = isEncrypted(config.document) ? passphraseFor(config.file, env, passphrase) : undefined;
  const { document } = same ? await openConfig(location, config, same) : config;
  return writeNew(name, env, { ...document, imported_from: at?.formerFolder }, same);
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
  // A link stays a link, and every name of the file shares one lock.
  await writePrivateFile(await realpath(file), async () => {
    const text = await readText(file);
    return produce(file, parseConfig(file, text), text);
  });
}

/** What cannot be changed without seeing into the bundle. */
function keysOf(document: ConfigDocument): unknown[] {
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
    const key = encrypted ? (passphrase ?? readSecret(env, 'ELISYM_PASSPHRASE')) : undefined;
    const before = key ? await unseal(file, stored, key) : { document: stored, rest: {} };
    const document = copyOf(before.document);
    change(document);
    addRustKeys(document, before.document);
    if (encrypted && !key) {
      checkConfig(file, copyOf(document), text);
      if (!isDeepStrictEqual(keysOf(copyOf(document)), keysOf(copyOf(stored)))) throw new PassphraseNeeded(file);
    } else checkKeys(file, copyOf(document), text, env);
    if (!key) return render(document, text, []);
    return render(await seal({ ...before, document }, key), text, secretsIn(document));
  });
}

/** Encrypts the secrets under `next`, or with none leaves them in the clear. `current` defaults to ELISYM_PASSPHRASE. */
export async function setPassphrase(
  name: string,
  env: NodeJS.ProcessEnv,
  next: string | undefined,
  current?: string,
): Promise<void> {
  await rewrite(name, env, async (file, stored, text) => {
    const { document, rest } = isEncrypted(stored)
      ? await unseal(file, stored, passphraseFor(file, env, current))
      : { document: stored, rest: {} };
    // Members of the bundle that have no place in a plain config wait under a key of their own.
    const { unsealed: waiting, ...plain } = document;
    const kept = Object.entries({ ...tableAt({ waiting }, 'waiting'), ...rest }).filter(([, value]) => value);
    checkKeys(file, plain, text, env);
    statePublicHalves(file, plain);
    if (!next) return render(kept.length > 0 ? { ...plain, unsealed: Object.fromEntries(kept) } : plain, text, []);
    return render(await seal({ document: plain, rest: Object.fromEntries(kept) }, next), text, secretsIn(plain));
  });
}
