import * as fs from 'node:fs';
import { join } from 'node:path';
import { parse } from 'smol-toml';
import { expect, test } from 'vitest';
import { SAMPLE_PASSPHRASE, SAMPLES, sampleHome } from '../../../../tests/support/samples.ts';
import { editAgent, keepCopy, loadAgent, readSecret, setPassphrase } from './index.ts';
import { unseal } from './sealing.ts';

const WORDS = 'thé vert à midi';
const SAVED = { utf16: Buffer.from(`\uFEFF${WORDS}\r\n`, 'utf16le'), cp1252: Buffer.from(`${WORDS}\n`, 'latin1') };
const fileOf = (env, name) => join(env.HOME, '.elisym/agents', name, 'config.toml');
const read = (file) => fs.readFileSync(file, 'utf8');
const walletKeyIn = async (file, passphrase) =>
  (await unseal(file, parse(read(file)), passphrase)).document.payment.solana_secret_key;

function withFile(variable, bytes) {
  const { HOME } = sampleHome();
  fs.writeFileSync(join(HOME, 'secret.txt'), bytes);
  return { HOME, [`${variable}_FILE`]: join(HOME, 'secret.txt') };
}

test('a secret in UTF-16 reads like its UTF-8 twin, and any other encoding is refused by name', () => {
  expect(readSecret(withFile('ELISYM_PASSPHRASE', SAVED.utf16), 'ELISYM_PASSPHRASE')).toBe(WORDS);
  expect(readSecret(withFile('ELISYM_PASSPHRASE', ' two words \n  \n'), 'ELISYM_PASSPHRASE')).toBe(' two words ');
  const key = Buffer.from('\uFEFFsk-sample\r\n', 'utf16le').swap16();
  expect(readSecret(withFile('OPENAI_API_KEY', key), 'OPENAI_API_KEY')).toBe('sk-sample');
  for (const bytes of [SAVED.cp1252, Buffer.from('plain', 'utf16le')]) {
    expect(() => readSecret(withFile('ELISYM_NEW_PASSPHRASE', bytes), 'ELISYM_NEW_PASSPHRASE')).toThrow(
      /secret\.txt, which ELISYM_NEW_PASSPHRASE_FILE names, is not UTF-8 text/,
    );
  }
});

// `elisym init` of the second release wrote these configs, with the same bytes in ELISYM_PASSPHRASE_FILE.
test.each(['utf16', 'cp1252'])('keys that a release sealed from a %s file still open with it', async (kind) => {
  const env = withFile('ELISYM_PASSPHRASE', SAVED[kind]);
  const released = new URL(`../../../../tests/fixtures/releases/misread-passphrase/${kind}.toml`, import.meta.url);
  fs.copyFileSync(released, fileOf(env, 'plain'));
  await editAgent('plain', env, (document) => void Object.assign(document, { description: 'New' }));
  const { secrets } = await loadAgent('plain', env);
  await setPassphrase('plain', env, undefined);
  expect(parse(read(fileOf(env, 'plain'))).payment.solana_secret_key).toBe(secrets.walletKey);
  expect(secrets.walletKey).toMatch(/^\w{86,88}$/);
});

test('a passphrase file that is not text, and opens nothing, is blamed on its encoding', async () => {
  await expect(loadAgent('sealed', withFile('ELISYM_PASSPHRASE', SAVED.cp1252))).rejects.toThrow('is not UTF-8 text');
});

test('the copy that holds an old wallet key follows every change of the passphrase', async () => {
  const env = sampleHome();
  const file = fileOf(env, 'plain');
  const copy = `${file}.${SAMPLES.plain.address}`;
  const { secret_key, payment, llm } = parse(read(file));
  await keepCopy(file, SAMPLES.plain.address);
  await editAgent('plain', env, (document) => {
    Object.assign(document.payment, { address: SAMPLES.json.address, solana_secret_key: '' });
  });
  await keepCopy(file, SAMPLES.plain.address);
  fs.copyFileSync(file, `${file}~`);

  expect(await setPassphrase('plain', env, 'one')).toEqual([expect.stringContaining('config.toml~ still shows a key')]);
  for (const secret of [secret_key, payment.solana_secret_key, llm.api_key]) {
    expect(read(copy) + read(`${copy}.2`)).not.toContain(secret);
  }
  await setPassphrase('plain', env, 'two', 'one');
  expect(await walletKeyIn(copy, 'two')).toBe(payment.solana_secret_key);
  expect(await setPassphrase('plain', env, undefined, 'two')).toEqual([]);
  expect(parse(read(copy)).payment.solana_secret_key).toBe(payment.solana_secret_key);
});

test('a clear copy beside an encrypted config is sealed as soon as the keys are opened', async () => {
  const env = sampleHome();
  const copy = `${fileOf(env, 'sealed')}.${SAMPLES.plain.address}`;
  fs.copyFileSync(fileOf(env, 'plain'), copy);
  const key = parse(read(copy)).payment.solana_secret_key;
  await loadAgent('sealed', env, { passphrase: SAMPLE_PASSPHRASE });
  expect(read(copy)).not.toContain(key);
  expect(await walletKeyIn(copy, SAMPLE_PASSPHRASE)).toBe(key);
});

test('a copy under an earlier passphrase is named, and left whole', async () => {
  const env = sampleHome();
  const copy = `${fileOf(env, 'plain')}.${SAMPLES.sealed.address}`;
  fs.copyFileSync(fileOf(env, 'sealed'), copy);
  expect(await setPassphrase('plain', env, 'one')).toEqual([expect.stringContaining('it has an earlier passphrase')]);
  expect(read(copy)).toBe(read(fileOf(env, 'sealed')));
});
