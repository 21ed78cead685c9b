import { type LocalChain, startChain } from '@elisym-fleet/localnet';
import { Keypair } from '@solana/web3.js';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { DEFAULT_FEE } from '../protocol/index.ts';
import { balanceOf } from './accounts.ts';
import { land, signTransaction, TransactionRefused } from './landing.ts';
import { RpcClient } from './rpc.ts';
import { generateWalletSecret, invoiceInstructions, transferInstructions, walletFromSecret } from './transfer.ts';

const SOL = 1_000_000_000n;
const newAddress = () => Keypair.generate().publicKey.toBase58();
const patience = () => AbortSignal.timeout(15_000);
const until = (check: () => void) => vi.waitFor(check, { timeout: 15_000, interval: 10 });
vi.setConfig({ testTimeout: 20_000 });

let chain: LocalChain;
let rpc: RpcClient;
let wallet: Keypair;
let from: string;
let to: string;

beforeEach(async () => {
  chain = await startChain();
  rpc = new RpcClient(chain.url);
  wallet = walletFromSecret(generateWalletSecret());
  from = wallet.publicKey.toBase58();
  to = newAddress();
  chain.fund(from, { asset: 'sol', amount: SOL });
});

afterEach(async () => {
  await rpc.close();
  await chain.stop();
});

const signTransfer = (amount = SOL / 10n) =>
  signTransaction(rpc, wallet, transferInstructions({ from, to, money: { asset: 'sol', amount }, network: 'devnet' }));

test.each(['0OIl', generateWalletSecret().slice(0, 60), '2'.repeat(88)])(
  'bad key %# is refused without being quoted',
  (key) => {
    expect(() => walletFromSecret(key)).toThrow(/^a Solana key is base58 of 64 bytes: the seed, then its public key$/);
  },
);

test.each(['sol', 'usdc'] as const)(
  'paying an invoice in %s gives both shares and names the reference and the job',
  async (asset) => {
    chain.fund(from, { asset, amount: SOL });
    const { treasury } = DEFAULT_FEE;
    // With a priority fee comes a limit on computing, which this largest of our transactions must fit.
    chain.congest(10_000);
    const treasuryBefore = chain.balance(treasury, asset);
    const invoice = {
      asset,
      amount: 10_000_000n,
      feeAmount: 300_000n,
      recipient: to,
      feeAddress: treasury,
      reference: newAddress(),
      createdAt: 0,
      expirySecs: 120,
      network: 'devnet' as const,
    };
    const signed = await signTransaction(rpc, wallet, invoiceInstructions(from, invoice, 'job'));

    expect(await land([rpc], signed, patience())).toBe('landed');
    expect(await balanceOf(rpc, to, asset, 'devnet')).toBe(9_700_000n);
    expect(chain.balance(treasury, asset) - treasuryBefore).toBe(300_000n);
    expect(await rpc.call('getSignaturesForAddress', [invoice.reference], z.unknown())).toMatchObject([
      { signature: signed.signature, memo: '[13] elisym:v1:job' },
    ]);
  },
);

test('USDC is refused on a network that has none', () => {
  expect(() => transferInstructions({ from, to, money: { asset: 'usdc', amount: 1n }, network: 'testnet' })).toThrow(
    'testnet has no USDC',
  );
});

test.each([2n * SOL, 1n])(
  'a transfer of %i lamports that would fail is refused with the cure, and costs nothing',
  async (amount) => {
    const landing = land([rpc], await signTransfer(amount), patience());
    await expect(landing).rejects.toThrow(TransactionRefused);
    await expect(landing).rejects.toThrow('the wallet must hold the amount');
    expect(chain.balance(from, 'sol')).toBe(SOL);
  },
);

test('landing the same transaction again pays once, also after its blockhash has expired', async () => {
  const signed = await signTransfer();
  expect(await land([rpc], signed, patience())).toBe('landed');
  expect(await land([rpc], signed, patience())).toBe('landed');
  chain.expireBlockhash();
  expect(await land([rpc], signed, patience())).toBe('landed');
  expect(chain.balance(to, 'sol')).toBe(SOL / 10n);
});

test('a dropped transaction is sent again until it lands', async () => {
  chain.dropping = true;
  const landing = land([rpc], await signTransfer(), patience());
  await until(() => expect(chain.calls.getSignatureStatuses).toBeDefined());
  expect(chain.balance(to, 'sol')).toBe(0n);
  chain.dropping = false;
  expect(await landing).toBe('landed');
  expect(chain.balance(to, 'sol')).toBe(SOL / 10n);
});

test('a transaction that never lands expires with its blockhash', async () => {
  chain.dropping = true;
  const landing = land([rpc], await signTransfer(), patience());
  await until(() => expect(chain.calls.getSignatureStatuses).toBeDefined());
  chain.expireBlockhash();
  expect(await landing).toBe('expired');
});

test('a transaction that landed with an error has failed', async () => {
  const signed = await signTransfer(2n * SOL);
  await rpc.call('sendTransaction', [signed.transaction, { encoding: 'base64', skipPreflight: true }], z.string());
  expect(await land([rpc], signed, patience())).toBe('failed');
});

test('a node that throttles past the end of the blockhash does not make a landed transaction expire', async () => {
  const signed = await signTransfer();
  await land([rpc], signed, patience());
  chain.expireBlockhash();
  chain.throttled = true;
  const call = vi.spyOn(rpc, 'call');
  const landing = land([rpc], signed, patience());
  await until(() => expect(call.mock.settledResults[1]?.type).toBe('rejected'));
  chain.throttled = false;
  expect(await landing).toBe('landed');
});

test('a transaction that lands in its last block, just after a look-up, has not expired', async () => {
  const signed = await signTransfer();
  chain.dropping = true;
  const call = rpc.call.bind(rpc);
  vi.spyOn(rpc, 'call').mockImplementation(async (method, params, schema) => {
    const answer = await call(method, params, schema);
    if (method === 'getSignatureStatuses' && chain.dropping) {
      chain.dropping = false;
      await call('sendTransaction', [signed.transaction, { encoding: 'base64' }], z.string());
      chain.expireBlockhash();
    }
    return answer;
  });
  expect(await land([rpc], signed, patience())).toBe('landed');
});

test('an abort ends the wait with its reason', async () => {
  chain.dropping = true;
  const stop = new AbortController();
  const landing = land([rpc], await signTransfer(), stop.signal);
  await until(() => expect(chain.calls.getSignatureStatuses).toBeDefined());
  stop.abort(new Error('stopping'));
  await expect(landing).rejects.toThrow('stopping');
});
