import { Connection, Keypair, SystemProgram, TransactionMessage, VersionedTransaction } from '@solana/web3.js';
import { expect, onTestFinished, test } from 'vitest';
import { startChain } from './local-chain.ts';

test('a client can simulate a transaction that is not signed yet, and nothing moves', async () => {
  const chain = await startChain();
  onTestFinished(() => chain.stop());
  const [payer, payee] = [Keypair.generate().publicKey, Keypair.generate().publicKey];
  chain.fund(payer.toBase58(), { asset: 'sol', amount: 1_000_000_000n });
  const simulate = async (lamports, options) => {
    const instructions = [SystemProgram.transfer({ fromPubkey: payer, toPubkey: payee, lamports })];
    const message = new TransactionMessage({ payerKey: payer, recentBlockhash: '1'.repeat(32), instructions });
    const transaction = new VersionedTransaction(message.compileToV0Message());
    return (await new Connection(chain.url).simulateTransaction(transaction, options)).value;
  };
  expect(await simulate(1e8, { replaceRecentBlockhash: true })).toMatchObject({ err: null, unitsConsumed: 150 });
  expect((await simulate(2e9, { replaceRecentBlockhash: true })).err).toHaveProperty('InstructionError');
  expect((await simulate(1e8, {})).err).toBe('BlockhashNotFound');
  await expect(simulate(1e8, { sigVerify: true })).rejects.toThrow('signature verification');
  expect(chain.balance(payee.toBase58(), 'sol')).toBe(0n);
});
