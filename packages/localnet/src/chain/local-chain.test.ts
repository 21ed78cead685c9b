import { once } from 'node:events';
import { DEFAULT_FEE, tokenOf } from '@elisym-fleet/shared/protocol';
import { GENESIS_HASH, RpcClient, readFee, signTransaction, transferInstructions } from '@elisym-fleet/shared/solana';
import * as kit from '@solana/kit';
import {
  Connection,
  Keypair,
  PublicKey,
  SystemProgram,
  TransactionMessage,
  VersionedTransaction,
} from '@solana/web3.js';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { z } from 'zod';
import { type LocalChain, startChain } from '../index.ts';

const SOL = 1_000_000_000n;
const wallet = Keypair.generate();
const from = wallet.publicKey.toBase58();
const to = Keypair.generate().publicKey.toBase58();
let chain: LocalChain;
let rpc: RpcClient;

beforeEach(async () => {
  chain = await startChain();
  rpc = new RpcClient(chain.url);
  chain.fund(from, { asset: 'sol', amount: SOL });
});

afterEach(async () => {
  await rpc.close();
  await chain.stop();
});

const call = (method, ...params) => rpc.call(method, params, z.any());
const send = (transaction, options = {}) => call('sendTransaction', transaction, { encoding: 'base64', ...options });
const instructions = (amount, asset = 'sol') =>
  transferInstructions({ from, to, money: { asset, amount }, network: 'devnet' });
const sign = async (amount, asset = 'sol') =>
  (await signTransaction(rpc, wallet, instructions(amount, asset))).transaction;
const pay = async () => send(await sign(1_000_000n));
const listed = async (options = {}) =>
  (await call('getSignaturesForAddress', to, options)).map((each) => each.signature);

test('the chain has the genesis hash of its network and a fee account that can change', async () => {
  expect(await call('getGenesisHash')).toBe(GENESIS_HASH.devnet);
  chain.setFee(1000);
  expect(await readFee(rpc)).toEqual({ bps: 1000, treasury: DEFAULT_FEE.treasury });
});

test('web3.js reads an airdrop, accounts and a USDC transfer', async () => {
  const connection = new Connection(chain.url, 'confirmed');
  await connection.requestAirdrop(new PublicKey(to), 2_000_000);
  expect(await connection.getBalance(new PublicKey(to))).toBe(2_000_000);
  expect(await connection.getMultipleAccountsInfo([new PublicKey(to), Keypair.generate().publicKey])).toMatchObject([
    { lamports: 2_000_000 },
    null,
  ]);
  chain.fund(from, { asset: 'usdc', amount: 70n });
  const { meta, transaction } = await connection.getTransaction(await send(await sign(50n, 'usdc')));
  expect(meta.fee).toBe(5000);
  expect(meta.preTokenBalances).toMatchObject([{ owner: from, uiTokenAmount: { amount: '70' } }]);
  const received = meta.postTokenBalances.find(({ owner }) => owner === to);
  expect(received).toMatchObject({
    mint: tokenOf('usdc', 'devnet').mint,
    uiTokenAmount: { amount: '50', decimals: 6 },
  });
  const held = await connection.getTokenAccountBalance(transaction.message.accountKeys[received.accountIndex]);
  expect(held.value.amount).toBe('50');
  expect((await connection.getFeeForMessage(transaction.message)).value).toBe(5000);
});

test('a v0 transaction shows its loaded addresses, to a client that supports the version', async () => {
  const connection = new Connection(chain.url, 'confirmed');
  const { value: table } = await connection.getAddressLookupTable(new PublicKey(chain.createLookupTable([to])));
  const { blockhash } = await connection.getLatestBlockhash();
  const message = new TransactionMessage({
    payerKey: wallet.publicKey,
    recentBlockhash: blockhash,
    instructions: instructions(1_000_000n),
  });
  const transaction = new VersionedTransaction(message.compileToV0Message([table]));
  transaction.sign([wallet]);
  const signature = await connection.sendTransaction(transaction);

  await expect(call('getTransaction', signature)).rejects.toMatchObject({ code: -32015 });
  const { meta } = await call('getTransaction', signature, { maxSupportedTransactionVersion: 0 });
  expect(meta.loadedAddresses).toEqual({ writable: [to], readonly: [] });
  expect(meta.postBalances.at(-1)).toBe(1_000_000);
  expect(await listed()).toEqual([signature]);
});

test('a v1 transaction lands and needs version 1 to be read', async () => {
  const signer = await kit.createKeyPairSignerFromBytes(wallet.secretKey);
  const { value: lifetime } = await call('getLatestBlockhash');
  const accounts = [
    { address: from, role: kit.AccountRole.WRITABLE_SIGNER },
    { address: to, role: kit.AccountRole.WRITABLE },
  ];
  const transfer = {
    programAddress: SystemProgram.programId.toBase58(),
    accounts,
    data: instructions(1_000_000n)[0].data,
  };
  const transaction = await kit.signTransactionMessageWithSigners({
    version: 1,
    feePayer: signer,
    lifetimeConstraint: lifetime,
    instructions: [transfer],
    config: { computeUnitLimit: 10_000, loadedAccountsDataSizeLimit: 100_000 },
  });
  const signature = await send(kit.getBase64EncodedWireTransaction(transaction));

  await expect(call('getTransaction', signature, { maxSupportedTransactionVersion: 0 })).rejects.toMatchObject({
    code: -32015,
  });
  expect(await call('getTransaction', signature, { maxSupportedTransactionVersion: 1 })).toMatchObject({
    version: 1,
    meta: { err: null, postBalances: [998_995_000, 1_000_000, 1] },
    transaction: { message: { instructions: [{ programIdIndex: 2, accounts: [0, 1] }] } },
  });
});

test('a failing transaction is refused by the preflight, and without one lands once with its error', async () => {
  const transaction = await sign(2n * SOL);
  const err = { InstructionError: [0, { Custom: 1 }] };
  await expect(send(transaction)).rejects.toMatchObject({ code: -32002, data: { err } });
  expect(await listed()).toEqual([]);
  const signature = await send(transaction, { skipPreflight: true });
  await send(transaction, { skipPreflight: true });
  expect(await call('getSignaturesForAddress', to)).toMatchObject([{ signature, err }]);
  expect(chain.balance(from, 'sol')).toBe(SOL - 5000n);
});

test('a transaction with a wrong signature or an expired blockhash never lands', async () => {
  const transaction = await sign(1_000_000n);
  const corrupt = Buffer.from(transaction, 'base64');
  corrupt[5] ^= 1;
  await expect(send(corrupt.toString('base64'))).rejects.toMatchObject({ code: -32003 });
  await send(corrupt.toString('base64'), { skipPreflight: true });
  chain.expireBlockhash();
  await expect(send(transaction)).rejects.toThrow('Blockhash not found');
  await send(transaction, { skipPreflight: true });
  expect(await listed()).toEqual([]);
  expect(chain.balance(from, 'sol')).toBe(SOL);
});

test('history is paged newest first, and lists a hidden transaction', async () => {
  const [first, second, third, fourth] = [await pay(), await pay(), await pay(), await pay()];
  chain.hidden.add(third);
  expect(await listed({ limit: 2 })).toEqual([fourth, third]);
  expect(await listed({ before: third })).toEqual([second, first]);
  expect(await listed({ before: fourth, until: first })).toEqual([third, second]);
  await expect(listed({ limit: 1001 })).rejects.toMatchObject({ code: -32602 });
  expect(await call('getTransaction', third)).toBeNull();
  expect((await call('getSignatureStatuses', [third, fourth])).value).toMatchObject([null, { err: null }]);
  expect(chain.calls.sendTransaction).toBe(4);
});

test.each([0, 1])(
  'a logs subscription on port + %i hears of its address while the chain is notifying',
  async (offset) => {
    const socket = new WebSocket(`ws://127.0.0.1:${Number(new URL(chain.url).port) + offset}`);
    const heard = [];
    socket.on('message', (data) => heard.push(JSON.parse(data)));
    await once(socket, 'open');
    socket.send(JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'logsSubscribe', params: [{ mentions: [to] }] }));
    await once(socket, 'message');
    await call('requestAirdrop', from, 1);
    chain.notifying = false;
    await pay();
    chain.notifying = true;
    const signature = await pay();
    await vi.waitFor(() => expect(heard).toHaveLength(2));
    expect(heard[1].params).toMatchObject({
      subscription: heard[0].result,
      result: { value: { signature, err: null } },
    });
  },
);

test('malformed, oversized and throttled requests get errors, and the chain goes on', async () => {
  const post = (body) => fetch(chain.url, { method: 'POST', body });
  expect(await (await post('{')).json()).toMatchObject({ error: { code: -32700 } });
  expect(await (await post('[null]')).json()).toMatchObject([{ error: { code: -32600 } }]);
  expect((await post(' '.repeat(60_000))).status).toBe(413);
  await expect(call('constructor')).rejects.toMatchObject({ code: -32601 });
  await expect(call('getBalance', 'nobody')).rejects.toMatchObject({ code: -32602 });
  await expect(send('AAAA')).rejects.toMatchObject({ code: -32602 });
  chain.throttled = true;
  const { status, headers } = await post('{}');
  expect([status, headers.get('retry-after')]).toEqual([429, '1']);
  chain.throttled = false;
  expect(await call('getHealth')).toBe('ok');
});

test('a transaction that is damaged or cut short at any byte is refused, and the chain goes on', async () => {
  const intact = Buffer.from(await sign(1_000_000n), 'base64');
  for (let at = 0; at < intact.length; at++) {
    for (const damaged of [intact.map((byte, index) => (index === at ? byte ^ 0x81 : byte)), intact.subarray(0, at)]) {
      await expect(send(damaged.toString('base64'))).rejects.toHaveProperty('code');
    }
  }
  expect([await pay()]).toEqual(await listed());
}, 20_000);

test('a discarded wallet holds nothing', () => {
  const address = Keypair.generate().publicKey.toBase58();
  for (const asset of ['sol', 'usdc']) chain.fund(address, { asset, amount: 1_000_000n });
  chain.discard(address);
  expect([chain.balance(address, 'sol'), chain.balance(address, 'usdc')]).toEqual([0n, 0n]);
});
