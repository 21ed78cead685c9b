import { PublicKey, SystemProgram } from '@solana/web3.js';
import { expect, test } from 'vitest';
import { OWED, SOL, setUp } from '../../../../tests/support/refunds.ts';
import { FEE_ACCOUNT, generateWalletSecret, walletFromSecret } from '../solana/index.ts';

test('a debt of any size opens a token account only when the operator names its job', async () => {
  const { chain, agent, owe, pay } = await setUp();
  chain.fund(agent.address, { asset: 'usdc', amount: 500_000_000n });
  const debt = await owe({ asset: 'usdc', amount: 500_000_000n });
  const cure = `elisym refund ${debt.jobId.slice(0, 12)}`;
  expect(await pay(debt)).toEqual({ status: 'owed', problem: expect.stringContaining(cure) });
  expect(chain.balance(agent.address, 'sol')).toBe(SOL);
  expect(await pay(debt, { paysDust: true })).toMatchObject({ status: 'refunded' });
});

test('a stored payer who did not sign the payment gets no refund, and one who signed does', async () => {
  const { chain, agent, owe, pay } = await setUp();
  const wallet = walletFromSecret(generateWalletSecret());
  const { programId } = SystemProgram;
  const pool = await PublicKey.createWithSeed(wallet.publicKey, 'pool', programId);
  for (const key of [wallet.publicKey, pool]) chain.fund(key.toBase58(), { asset: 'sol', amount: SOL });
  const source = { fromPubkey: pool, basePubkey: wallet.publicKey, seed: 'pool', programId };
  const toPubkey = new PublicKey(agent.address);
  const signature = chain.execute(wallet, [SystemProgram.transfer({ ...source, toPubkey, lamports: OWED })]);

  const forgotten = '1'.repeat(64);
  for (const stored of [
    { payer: pool.toBase58(), signature },
    { payer: agent.address, signature },
    { payer: FEE_ACCOUNT, signature: forgotten },
  ]) {
    const outcome = await pay(await owe(stored), { paysDust: true });
    expect(outcome).toEqual({ status: 'owed', problem: expect.stringContaining('did not sign') });
  }
  expect(await pay(await owe({ payer: wallet.publicKey.toBase58(), signature }))).toMatchObject({ status: 'refunded' });
});
