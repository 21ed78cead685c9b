import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startChain } from '@elisym-fleet/localnet';
import { importAgent, loadAgent, setPassphrase } from '@elisym-fleet/shared/config';
import { generateWalletSecret, walletFromSecret } from '@elisym-fleet/shared/solana';
import { expect, onTestFinished, test, vi } from 'vitest';
import { SAMPLE_PASSPHRASE, sampleHome } from '../../../../tests/support/samples.ts';
import { exportAgent } from '../deploy/export/export.ts';
import { wallet } from '../money/wallet/wallet.ts';
import { configSet } from './config/config.ts';
import { runCheck } from './doctor/check.ts';
import { delegateCheck } from './doctor/delegate.ts';
import { importExtras } from './import/extras.ts';
import { init } from './init/init.ts';
import { DELEGATE_KEY, FEE_PAYER_KEY } from './setting.ts';
import { status } from './status/status.ts';

/** Returns a function that gives the JSON which a command has printed. */
function inHome(home) {
  vi.stubEnv('ELISYM_HOME', home);
  onTestFinished(() => void vi.unstubAllEnvs());
  const printed = vi.spyOn(console, 'log').mockImplementation(() => {});
  return () => JSON.parse(printed.mock.lastCall[0]);
}

const NEW = { yes: true, firstSkill: false, refundPolicy: false, json: true };

test('a new delegate is sealed, shown with its SOL, and exported to the watcher alone', async () => {
  const chain = await startChain();
  onTestFinished(() => chain.stop());
  const { HOME } = sampleHome();
  const lastJson = inHome(join(HOME, 'fresh'));
  await init('a', { ...NEW, delegation: true, rpcUrl: chain.url });
  const { delegate: address, config } = lastJson();
  const { delegateKey } = (await loadAgent('a', process.env)).secrets;
  await expect(configSet(['a', FEE_PAYER_KEY, delegateKey], {})).rejects.toThrow("is the delegate's");
  await expect(configSet(['a', DELEGATE_KEY, 'new'], {})).rejects.toThrow('"elisym rotate" makes a new key');
  await setPassphrase('a', process.env, 'secret');
  expect(readFileSync(config, 'utf8')).not.toContain(delegateKey);
  vi.stubEnv('ELISYM_PASSPHRASE', 'secret');

  const loaded = await loadAgent('a', process.env);
  const check = () => runCheck(delegateCheck(loaded, Promise.resolve([{ name: 's', delegation: {} }])));
  expect(await check()).toMatchObject([{ status: 'failed', cure: `send 0.02 SOL to ${address}` }]);
  chain.fund(address, { asset: 'sol', amount: 20_000_000n });
  expect(await check()).toMatchObject([{ status: 'ok' }]);
  await wallet('a', { json: true });
  expect(lastJson().delegate).toEqual({ address, sol: '0.02' });
  await status('a', { json: true });
  expect(lastJson().delegate).toEqual({ address, sol: null });

  const to = join(HOME, 'exported');
  await exportAgent('a', { to, json: true });
  expect(lastJson().files.filter((file) => readFileSync(file, 'utf8').includes(delegateKey))).toEqual([
    join(to, 'payment-watcher/ELISYM_DELEGATE_SECRET_KEY'),
  ]);
});

test("config set makes a delegate for a skill that lacks one, and takes no other key's", async () => {
  inHome(join(sampleHome().HOME, 'fresh'));
  await init('a', { ...NEW, x402: true });
  const loaded = await loadAgent('a', process.env);
  const skills = Promise.resolve([{ name: 's', delegation: {} }]);
  expect(await runCheck(delegateCheck(loaded, skills))).toMatchObject([{ status: 'warning' }]);
  for (const taken of [loaded.secrets.walletKey, loaded.secrets.feePayerKey])
    await expect(configSet(['a', DELEGATE_KEY, taken], {})).rejects.toThrow('give it one of its own');
  await configSet(['a', DELEGATE_KEY, 'new'], {});
  const { delegateKey } = (await loadAgent('a', process.env)).secrets;
  expect(console.log).toHaveBeenLastCalledWith(
    expect.stringContaining(walletFromSecret(delegateKey).publicKey.toBase58()),
  );
});

test("the old provider's delegate key is used in place, and reaches a config that was imported without it", async () => {
  const key = generateWalletSecret();
  const [inPlace, imported] = [sampleHome(), sampleHome()].map((home) => ({
    ...home,
    ELISYM_PASSPHRASE: SAMPLE_PASSPHRASE,
  }));
  await importAgent('yaml', imported);
  for (const { HOME } of [inPlace, imported]) {
    const file = join(HOME, '.elisym/yaml/.secrets.json');
    writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file, 'utf8')), solana_delegate_secret_key: key }));
  }
  expect(await loadAgent('yaml', inPlace)).toMatchObject({ secrets: { delegateKey: key }, warnings: [] });

  const { agent } = await loadAgent('yaml', imported);
  expect(await importExtras(agent, imported, false)).toMatchObject({ delegate: true });
  expect((await loadAgent('yaml', imported)).secrets.delegateKey).toBe(key);
  expect(readFileSync(agent.file, 'utf8')).not.toContain(key);
  expect(await importExtras(agent, imported, false)).toMatchObject({ delegate: false });
});
