import { once } from 'node:events';
import { RpcClient } from '@elisym-fleet/shared/solana';
import { ComputeBudgetProgram, Keypair, SystemProgram, Transaction } from '@solana/web3.js';
import { afterEach, beforeEach, expect, onTestFinished, test } from 'vitest';
import { WebSocket } from 'ws';
import { z } from 'zod';
import { type LocalChain, startChain } from '../index.ts';

const wallet = Keypair.generate();
const toPubkey = Keypair.generate().publicKey;
const to = toPubkey.toBase58();
let chain: LocalChain;
let rpc: RpcClient;

beforeEach(async () => {
  chain = await startChain();
  rpc = new RpcClient(chain.url);
  chain.fund(wallet.publicKey.toBase58(), { asset: 'sol', amount: 1_000_000_000n });
});

afterEach(async () => {
  await rpc.close();
  await chain.stop();
});

const call = (method, ...params) => rpc.call(method, params, z.any());
const refusal = (method, ...params) => call(method, ...params).catch((error) => error.code);
const transfer = (lamports = 1_000_000) => SystemProgram.transfer({ fromPubkey: wallet.publicKey, toPubkey, lamports });
const pay = () => chain.execute(wallet, [transfer()]);
const listed = async () => (await call('getSignaturesForAddress', to)).map((each) => each.signature);
const status = async (signature, searchTransactionHistory = true) =>
  (await call('getSignatureStatuses', [signature], { searchTransactionHistory })).value[0];

async function send(...instructions) {
  const { value } = await call('getLatestBlockhash');
  const transaction = new Transaction({ feePayer: wallet.publicKey, ...value }).add(...instructions);
  transaction.sign(wallet);
  return call('sendTransaction', transaction.serialize().toString('base64'), { encoding: 'base64' });
}

test('slots pass without a transaction, and the newest block has the time of day even after a jump', async () => {
  const socket = new WebSocket(chain.url.replace('http', 'ws'));
  const slots = new Set();
  socket.on('message', (data) => slots.add(JSON.parse(data).params?.result.slot));
  await once(socket, 'open');
  socket.send(JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'slotSubscribe' }));
  await expect.poll(() => slots.size, { timeout: 10_000 }).toBeGreaterThan(2);

  const before = Math.floor(Date.now() / 1000);
  chain.expireBlockhash();
  const time = await call('getBlockTime', await call('getSlot'));
  expect(time).toBeGreaterThanOrEqual(before - 1);
  expect(time).toBeLessThanOrEqual(Date.now() / 1000);
});

test('a skipped slot has no block and adds nothing to the height', async () => {
  const lead = async () => call('getEpochInfo').then((info) => info.absoluteSlot - info.blockHeight);
  const before = await lead();
  const slot = chain.nextSlot(3);
  expect(await call('getBlocks', slot - 4, slot)).toEqual([slot - 4, slot]);
  expect(await refusal('getBlockTime', slot - 1)).toBe(-32007);
  expect(await lead()).toBe(before + 3);
  const block = await call('getBlock', slot, { transactionDetails: 'none' });
  expect(block).toMatchObject({ parentSlot: slot - 4, blockHeight: slot - before - 3 });
});

test('a restarted node has its balances and older history, and nothing of the gap until that comes back', async () => {
  const older = pay();
  const from = chain.nextSlot();
  const missed = pay();
  chain.restart(from);
  const newer = pay();

  expect(await listed()).toEqual([newer, older]);
  expect((await call('getBalance', to)).value).toBe(3_000_000);
  expect([await status(missed), await call('getTransaction', missed)]).toEqual([null, null]);
  expect(await refusal('getSignaturesForAddress', to, { until: missed })).toBe(-32020);
  expect(await refusal('getSignaturesForAddress', to, { before: missed })).toBe(-32020);
  expect(await refusal('getBlockTime', from)).toBe(-32007);
  expect(await call('getFirstAvailableBlock')).toBe(0);
  expect(await call('getBlocks', from - 1, from + 300, { commitment: 'confirmed' })).toEqual([from - 1]);
  expect((await call('getBlocksWithLimit', from, 1))[0]).toBeGreaterThanOrEqual(from + 400);

  chain.restoreHistory();
  expect(await listed()).toEqual([newer, missed, older]);
  expect([await status(missed), await status(missed, false)]).toMatchObject([{ err: null }, null]);
});

test('a pruned node says where its history begins', async () => {
  pay();
  const first = chain.nextSlot();
  const kept = pay();
  chain.prune(first);
  expect(await listed()).toEqual([kept]);
  expect([await call('getFirstAvailableBlock'), await call('minimumLedgerSlot')]).toEqual([first, first]);
  expect(await refusal('getBlockTime', first - 1)).toBe(-32001);
});

test('a stalled node answers from the past while another node of the chain goes on, and then catches up', async () => {
  const other = await chain.addNode();
  const otherRpc = new RpcClient(other.url);
  onTestFinished(async () => void (await Promise.all([otherRpc.close(), other.stop()])));
  const seen = pay();
  chain.stall(60);
  const slot = await call('getSlot');
  const unseen = await send(transfer());

  const minContextSlot = await otherRpc.call('getSlot', [], z.number());
  expect(await otherRpc.call('getBalance', [to], z.any())).toMatchObject({ value: 2_000_000 });
  expect(other.calls).toEqual({ getSlot: 1, getBalance: 1 });
  expect(await call('getHealth')).toBe('ok');
  expect(await call('getBalance', to)).toEqual({ context: { slot }, value: 1_000_000 });
  expect(await call('getBlockTime', slot)).toBeLessThanOrEqual(Date.now() / 1000 - 60);
  expect(await refusal('getBlockTime', minContextSlot)).toBe(-32004);
  expect(await refusal('getSignaturesForAddress', to, { minContextSlot })).toBe(-32016);
  expect([await listed(), await status(unseen)]).toEqual([[seen], null]);

  chain.catchUp();
  expect(await call('getSignaturesForAddress', to, { minContextSlot })).toHaveLength(2);
});

test('in congestion only a transaction that offers the recent priority fee lands', async () => {
  const offer = (microLamports) => send(ComputeBudgetProgram.setComputeUnitPrice({ microLamports }), transfer());
  chain.congest(10_000);
  expect((await call('getRecentPrioritizationFees', [to])).at(-1)).toMatchObject({ prioritizationFee: 10_000 });
  await send(transfer());
  await offer(9999);
  expect([await offer(10_000)]).toEqual(await listed());
});

test('the runtime holds transfers to the rent minimum that the node names', async () => {
  chain.setRent(1000n);
  expect(await call('getMinimumBalanceForRentExemption', 0)).toBe(128_000);
  await expect(send(transfer(127_999))).rejects.toThrow('InsufficientFundsForRent');
  expect([await send(transfer(128_000))]).toEqual(await listed());
});
