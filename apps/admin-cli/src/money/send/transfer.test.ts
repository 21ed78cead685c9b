import { startChain } from '@elisym-fleet/localnet';
import { tokenOf } from '@elisym-fleet/shared/protocol';
import {
  generateWalletSecret,
  MEMO_PROGRAM,
  RpcClient,
  rentMinimum,
  signTransaction,
  tokenAccount,
  transferInstructions,
  walletFromSecret,
} from '@elisym-fleet/shared/solana';
import { expect, onTestFinished, test, vi } from 'vitest';
import { airdrop } from '../wallet/airdrop.ts';
import { outcomeOf } from './outcome.ts';
import { planTransfer } from './plan.ts';

const SOL = 1_000_000_000n;
const newWallet = () => walletFromSecret(generateWalletSecret());

async function walletWith(held) {
  const chain = await startChain();
  const rpc = new RpcClient(chain.url);
  onTestFinished(async () => void (await Promise.all([rpc.close(), chain.stop()])));
  const wallet = newWallet();
  const [from, stranger] = [wallet, newWallet()].map(({ publicKey }) => publicKey.toBase58());
  for (const [asset, amount] of Object.entries(held)) chain.fund(from, { asset, amount });
  const network = 'devnet';
  const plan = (asset, amount, to = stranger) => planTransfer(rpc, { address: from, network }, { to, asset, amount });
  const planAll = (asset, refundable) =>
    planTransfer(rpc, { address: from, network }, { to: stranger, asset, amount: 'all' }, async () => refundable);
  const sign = ({ to, money, priority }) =>
    signTransaction(rpc, wallet, transferInstructions({ from, to, money, network }), priority);
  return { chain, rpc, from, stranger, plan, planAll, sign };
}

test('"all" of USDC and then of SOL leaves exactly what each plan says, and at last nothing', async () => {
  const { chain, rpc, from, plan, sign } = await walletWith({ sol: SOL, usdc: 7n });
  for (const asset of ['usdc', 'sol']) {
    const planned = await plan(asset, 'all');
    expect(await outcomeOf([rpc], await sign(planned))).toEqual({ status: 'sent' });
    expect(planned.left).toEqual({ sol: chain.balance(from, 'sol'), usdc: chain.balance(from, 'usdc'), lsm: 0n });
  }
  expect(chain.balance(from, 'sol') + chain.balance(from, 'usdc')).toBe(0n);
  await expect(plan('sol', 'all')).rejects.toThrow('fund it first');
});

test('"all" leaves the customers\' money, the fees to refund it and the rent minimum', async () => {
  const { rpc, planAll } = await walletWith({ sol: SOL, usdc: 7n });
  const refundable = [
    { asset: 'sol', amount: SOL / 2n },
    { asset: 'usdc', amount: 3n },
  ];
  const kept = SOL / 2n + 105_000n + 10_000n + (await rentMinimum(rpc));
  expect(await planAll('sol', refundable)).toMatchObject({ kept, left: { sol: kept } });
  expect(await planAll('usdc', refundable)).toMatchObject({ money: { amount: 4n }, kept: 3n });
  await expect(planAll('usdc', [{ asset: 'usdc', amount: 7n }])).rejects.toThrow('nothing is yours to send');
  await expect(planAll('usdc', [{ asset: 'sol', amount: SOL - 1_000_000n }])).rejects.toThrow('too little to refund');
});

test('amounts that the chain would refuse are refused with one that it takes', async () => {
  const { rpc, plan, sign } = await walletWith({ sol: SOL, usdc: 7n });
  await expect(plan('sol', SOL)).rejects.toThrow('send "all", which is 0.999995 SOL');
  await expect(plan('sol', (await rentMinimum(rpc)) - 1n)).rejects.toThrow('cannot receive less than the rent minimum');
  await expect(plan('usdc', 8n)).rejects.toThrow('holds 0.000007 USDC');
  await expect(plan('sol', 999_344_761n)).rejects.toThrow('send at most 0.99934476 SOL');
  expect(await outcomeOf([rpc], await sign(await plan('sol', 999_344_760n)))).toEqual({ status: 'sent' });
  await expect(plan('usdc', 7n)).rejects.toThrow(/too little for the network fee, the recipient's new token account/);
});

test('a token account, a mint, a program and the wallet itself are no recipients', async () => {
  const { chain, from, stranger, plan } = await walletWith({ sol: SOL, usdc: 7n });
  chain.fund(stranger, { asset: 'usdc', amount: 1n });
  await expect(plan('usdc', 1n, tokenAccount(stranger, tokenOf('usdc', 'devnet').mint))).rejects.toThrow(
    `its owner, ${stranger}`,
  );
  await expect(plan('sol', SOL / 2n, tokenOf('usdc', 'mainnet').mint)).rejects.toThrow('mint');
  await expect(plan('sol', SOL / 2n, MEMO_PROGRAM)).rejects.toThrow('not a wallet');
  await expect(plan('sol', SOL / 2n, from)).rejects.toThrow('own address');
  expect((await plan('usdc', 1n)).rent).toBe(0n);
});

test('a transfer that expires is said to be safe to send again', async () => {
  const { chain, rpc, plan, sign } = await walletWith({ sol: SOL });
  chain.dropping = true;
  const outcome = outcomeOf([rpc], await sign(await plan('sol', SOL / 2n)));
  await vi.waitFor(() => expect(chain.calls.getSignatureStatuses).toBeDefined(), 15_000);
  chain.expireBlockhash();
  expect(await outcome).toEqual({ status: 'not-sent', problem: expect.stringContaining('safe to send again') });
});

test('a transfer that lands as the node restarts is not said to be safe to send again', async () => {
  const { chain, rpc, plan, sign } = await walletWith({ sol: SOL });
  const signed = await sign(await plan('sol', SOL / 4n));
  const slot = chain.nextSlot();
  await outcomeOf([rpc], signed);
  chain.restart(slot);
  expect(await outcomeOf([rpc], signed)).toEqual({
    status: 'unknown',
    problem: expect.stringContaining('Do not send again'),
  });
});

test('in congestion "all" pays the priority fee that its plan names, and empties the wallet', async () => {
  const { chain, rpc, from, plan, sign } = await walletWith({ sol: SOL });
  chain.congest(10_000);
  const planned = await plan('sol', 'all');
  expect(planned.priority).toBe(2500n);
  expect(await outcomeOf([rpc], await sign(planned))).toEqual({ status: 'sent' });
  expect(chain.balance(from, 'sol')).toBe(0n);
});

test('a throttled airdrop names the faucet', async () => {
  const { chain, rpc, from } = await walletWith({});
  chain.throttled = true;
  await expect(airdrop(rpc, from, SOL)).rejects.toThrow(/429.*faucet\.solana\.com/);
});
