import { startChain } from '@elisym-fleet/localnet';
import { formatMoney, parseAmount } from '@elisym-fleet/shared/protocol';
import { generateWalletSecret, walletFromSecret } from '@elisym-fleet/shared/solana';
import { expect, onTestFinished, test } from 'vitest';
import { openTerminal } from '../support/terminal.ts';
import { createWorld } from '../support/world.ts';

const SOL = 1_000_000_000n;
const newAddress = () => walletFromSecret(generateWalletSecret()).publicKey.toBase58();

async function ended(program) {
  return { code: await program.exited, stdout: program.stdout, stderr: program.stderr };
}

test('send moves airdropped SOL and USDC, past a ledger that is down, and wallet shows what is left', async () => {
  const { chain, agent, elisym } = await createWorld();
  const to = newAddress();
  chain.fund(agent.address, { asset: 'usdc', amount: 5_000_000n });
  const funded = await ended(elisym(['wallet', '--airdrop', '2', '--json']));
  expect(JSON.parse(funded.stdout)).toMatchObject({ address: agent.address, network: 'devnet', sol: '2', usdc: '105' });

  const noLedger = { DATABASE_URL: `postgres://nobody@${new URL(chain.url).host}/none` };
  const [sol, usdc] = await Promise.all([
    ended(elisym(['send', 'seller', to, '0.5', '--yes'], noLedger)),
    ended(elisym(['send', to, '1.25', '--token', 'usdc', '--yes', '--json'])),
  ]);
  expect(sol).toMatchObject({ code: 0, stderr: expect.stringContaining('cannot tell whether refunds are owed') });
  const all = await ended(elisym(['send', to, 'all', '--yes'], noLedger));
  expect(all).toMatchObject({ code: 1, stderr: expect.stringContaining('nothing was sent') });
  const { rent_sol: rent, ...transfer } = JSON.parse(usdc.stdout);
  expect(transfer).toMatchObject({ status: 'sent', amount: '1.25', network_fee_sol: '0.000005' });
  expect([chain.balance(to, 'sol'), chain.balance(to, 'usdc')]).toEqual([SOL / 2n, 1_250_000n]);
  const left = formatMoney({ asset: 'sol', amount: parseAmount('1.49999', 'sol') - parseAmount(rent, 'sol') });
  expect((await ended(elisym(['wallet']))).stdout).toContain(`${left}, 103.75 USDC`);

  await chain.stop();
  expect(await ended(elisym(['wallet']))).toEqual({
    code: 1,
    stdout: expect.stringContaining(agent.address),
    stderr: expect.stringContaining('ECONNREFUSED'),
  });
});

test('send asks on a terminal, refuses what is unclear, and says what an interruption means', async () => {
  const { chain, elisym } = await createWorld();
  const mainnet = await startChain({ network: 'mainnet' });
  onTestFinished(() => mainnet.stop());
  const to = newAddress();
  expect(await elisym(['wallet', '--airdrop', 'seller']).exited).toBe(0);

  const unasked = elisym(['send', to, '0.25']);
  const refusals = [unasked, elisym(['send', to, '0,5', '--yes']), elisym(['send', to, '-1', '--yes'])];
  refusals.push(elisym(['send', to, '0.25', '--yes'], { SOLANA_RPC_URL: mainnet.url }));
  expect(await Promise.all(refusals.map(ended))).toMatchObject([
    { code: 2, stderr: expect.stringContaining('--yes') },
    { code: 2, stderr: expect.stringContaining('write 0.5') },
    { code: 2, stderr: expect.stringContaining('negative') },
    { code: 1, stderr: expect.stringContaining('is on mainnet') },
  ]);

  const [declining, agreeing] = await Promise.all([openTerminal(unasked.launch), openTerminal(unasked.launch)]);
  expect(await declining.shows('Send 0.25 SOL on devnet?')).toMatch(new RegExp(`To +${to}.*Fee +0.000005 SOL`, 's'));
  await declining.press('Enter');
  expect(await declining.exited()).toBe(1);
  expect(chain.calls.sendTransaction).toBeUndefined();
  await agreeing.shows('Send 0.25 SOL on devnet?');
  await agreeing.type('y');
  expect(await agreeing.exited()).toBe(0);
  expect(chain.balance(to, 'sol')).toBe(SOL / 4n);

  chain.dropping = true;
  const sent = chain.calls.sendTransaction;
  const waiting = elisym(['send', to, '0.25', '--yes']);
  const [, signature] = await waiting.printed(/Signature (\w+)/);
  await expect.poll(() => chain.calls.sendTransaction, { timeout: 30_000 }).toBeGreaterThan(sent);
  expect(await waiting.stop('SIGINT')).toBe(1);
  expect(waiting.stderr).toMatch(new RegExp(`Do not send again yet.*${signature}`));
});
