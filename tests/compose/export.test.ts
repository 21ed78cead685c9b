import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createAgent, loadAgent } from '@elisym-fleet/shared/config';
import { generateNostrSecret } from '@elisym-fleet/shared/protocol';
import { generateWalletSecret } from '@elisym-fleet/shared/solana';
import { expect, onTestFinished, test } from 'vitest';
import { ELISYM } from '../support/program.ts';

const [nostrKey, walletKey] = [generateNostrSecret(), generateWalletSecret()];
const rpcUrl = 'https://node.example/?key=rpc-secret';

async function agentWith(settings, passphrase) {
  const home = mkdtempSync(join(tmpdir(), 'elisym-export-'));
  onTestFinished(() => rmSync(home, { recursive: true }));
  const payment = { network: 'mainnet', rpc_url: rpcUrl, solana_secret_key: walletKey };
  await createAgent({ ELISYM_HOME: home }, 'seller', { secret_key: nostrKey, payment, ...settings }, passphrase);
  const out = join(home, 'out');
  return {
    home,
    out,
    run: (env) =>
      spawnSync(process.execPath, [ELISYM, 'export', '--to', out], {
        env: { ELISYM_HOME: home, ...env },
        encoding: 'utf8',
      }),
    secrets: () =>
      Object.fromEntries(
        readdirSync(out, { recursive: true })
          .filter((path) => path.includes('/'))
          .map((path) => [path, readFileSync(join(out, path), 'utf8')]),
      ),
  };
}

test('each service gets its own keys, and the config gives the same agent without any', async () => {
  const llm = { provider: 'anthropic', model: 'small', api_key: 'model-secret' };
  const settings = { llm, admission: { free_jobs: 0 }, social: { token: 'unknown-secret' } };
  const { home, out, run, secrets } = await agentWith(settings, 'open sesame');
  expect(run()).toMatchObject({ status: 2, stderr: expect.stringContaining('ELISYM_PASSPHRASE') });

  const env = { ELISYM_PASSPHRASE: 'open sesame', OPENAI_API_KEY: 'other-secret' };
  expect(run(env).status).toBe(0);
  expect(secrets()).toEqual({
    'ingest/ELISYM_NOSTR_SECRET_KEY': nostrKey,
    'payment-watcher/SOLANA_RPC_URL': rpcUrl,
    'gateway/SOLANA_RPC_URL': rpcUrl,
    'worker/ANTHROPIC_API_KEY': 'model-secret',
    'worker/OPENAI_API_KEY': 'other-secret',
  });
  expect(statSync(join(out, 'ingest/ELISYM_NOSTR_SECRET_KEY')).mode & 0o777).toBe(0o600);
  expect(readFileSync(join(out, 'config.toml'), 'utf8')).not.toMatch(/secret|encryption|recovery/);

  cpSync(join(out, 'config.toml'), join(home, 'agents/copy/config.toml'));
  const { agent } = await loadAgent('seller', { ELISYM_HOME: home });
  const copy = await loadAgent('copy', { ELISYM_HOME: home });
  expect(copy.agent.settings).toEqual({
    ...agent.settings,
    payment: { ...agent.settings.payment, rpc_url: undefined },
  });
  expect(copy.secrets).toEqual({ modelKeys: {} });
});

test('the payment watcher gets the wallet key for automatic refunds, and an earlier export is not written over', async () => {
  const { run, secrets } = await agentWith({ refunds: { auto: true } });
  expect(run().status).toBe(0);
  expect(Object.entries(secrets()).filter(([, secret]) => secret === walletKey)).toEqual([
    ['payment-watcher/ELISYM_SOLANA_SECRET_KEY', walletKey],
  ]);
  expect(run()).toMatchObject({ status: 1, stderr: expect.stringContaining('is not empty') });
});
