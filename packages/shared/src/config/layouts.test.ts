import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'smol-toml';
import { expect, test } from 'vitest';
import { SAMPLE_PASSPHRASE, SAMPLES, sampleHome } from '../../../../tests/support/samples.ts';
import { editAgent, importAgent, loadAgent, WrongPassphrase } from './index.ts';

const at = (env, path) => join(env.HOME, '.elisym', path);
const replace = (file, from, to) => writeFileSync(file, readFileSync(file, 'utf8').replace(from, to));

test('a passphrase opens in another Unicode form, and a wrong or missing one says so', async () => {
  const env = sampleHome();
  const { secrets } = await loadAgent('sealed', { ...env, ELISYM_PASSPHRASE: SAMPLE_PASSPHRASE.normalize('NFD') });
  expect(secrets.modelKeys).toEqual({ anthropic: 'sample-model-key' });
  for (const name of ['sealed', 'json']) {
    await expect(loadAgent(name, env, { passphrase: 'other' })).rejects.toThrow(WrongPassphrase);
    await expect(loadAgent(name, env)).rejects.toThrow('ELISYM_PASSPHRASE');
  }
});

test.each([
  ['sealed', 'agents/sealed/config.toml', /salt = "./, 'salt = "0', "block's salt is damaged"],
  ['sealed', 'agents/sealed/config.toml', /nonce = .*/, '', "block's nonce is damaged"],
  ['json', 'agents/json/config.json', /v1:[^"]*/, 'v1:AAAA', 'encrypted secret_key is damaged'],
  ['json', 'agents/json/config.json', '"encrypted', 'encrypted', 'config.json: not valid JSON'],
  ['yaml', 'yaml/elisym.yaml', 'chain: solana', 'chain: a: b', 'not valid YAML'],
  ['yaml', 'yaml/elisym.yaml', 'chain: solana', 'chain: other', 'no Solana address; add one under payments'],
  ['yaml', 'yaml/elisym.yaml', 'devnet', 'moon', 'network must be "devnet"'],
])('damage %# is named, and the file is not quoted', async (name, path, from, to, cause) => {
  const env = sampleHome();
  replace(at(env, path), from, to);
  const { message } = await loadAgent(name, env, { passphrase: SAMPLE_PASSPHRASE }).catch((error) => error);
  expect(message).toContain(cause);
  expect(message).not.toContain('encrypted:');
});

test('an agent of the later layout is the same after an import, with its files unchanged', async () => {
  const env = { ...sampleHome(), ELISYM_PASSPHRASE: SAMPLE_PASSPHRASE };
  mkdirSync(at(env, 'yaml/skills'));
  replace(at(env, 'yaml/.secrets.json'), '"anthropic"', '"xai": "second-key", "anthropic"');
  const theirs = () => ['elisym.yaml', '.secrets.json'].map((file) => readFileSync(at(env, `yaml/${file}`), 'utf8'));
  const before = theirs();
  const inPlace = await loadAgent('yaml', env);
  expect(inPlace).toMatchObject({
    agent: { folder: at(env, 'agents/yaml'), skillsFolder: at(env, 'yaml/skills'), receiveOnly: true },
    secrets: { modelKeys: { anthropic: 'sample-model-key', xai: 'second-key' } },
    warnings: [],
  });
  expect(inPlace.agent.settings).toMatchObject({ name: 'Yaml Agent', relays: ['ws://127.0.0.1:7777'] });
  await expect(editAgent('yaml', env, () => {})).rejects.toThrow('run "elisym import yaml"');

  const file = await importAgent('yaml', env);
  expect(readFileSync(file, 'utf8')).not.toMatch(/second-key|sample-model-key/);
  expect(await loadAgent('yaml', env)).toMatchObject({
    ...inPlace,
    agent: { ...inPlace.agent, policiesFolder: at(env, 'agents/yaml/policies'), layout: 'toml', file },
  });
  expect(theirs()).toEqual(before);
});

test("payments go to the stated address when the wallet key is another address's", async () => {
  const env = sampleHome();
  const { secret_key, payment } = parse(readFileSync(at(env, 'agents/plain/config.toml'), 'utf8'));
  const secrets = { nostr_secret_key: secret_key, solana_secret_key: payment.solana_secret_key };
  writeFileSync(at(env, 'yaml/.secrets.json'), JSON.stringify(secrets));
  expect(await loadAgent('yaml', env)).toMatchObject({
    agent: { address: SAMPLES.yaml.address, receiveOnly: true, encrypted: false },
    warnings: [{ message: expect.stringContaining(SAMPLES.plain.address) }],
  });
});

test('elisym.yaml is read as it was meant, and a bad claim only warns', async () => {
  const env = sampleHome();
  const file = at(env, 'yaml/elisym.yaml');
  const load = () => loadAgent('yaml', env, { passphrase: SAMPLE_PASSPHRASE });
  const { address } = (await load()).agent;
  replace(file, 'chain: solana', 'chain: SOLANA');
  const claims =
    'identities:\n  x: {username: me, tweet: 1234567890123456789012}\n  github: {username: "@me", gist: 12e4}\n  website: example.com';
  replace(file, /$/, `\n${claims}\npayment: 1\n`);
  const { agent, warnings } = await load();
  expect(agent.address).toBe(address);
  expect(agent.settings).toMatchObject({ nip05: 'example.com' });
  expect(agent.settings.identities).toEqual({ x: { username: 'me', tweet: '1234567890123456789012' } });
  expect(warnings.map(({ message }) => message)).toEqual([
    expect.stringContaining('did you mean payments?'),
    expect.stringMatching(/^identities.github.username .* not published$/),
  ]);
});
