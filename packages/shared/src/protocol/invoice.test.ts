import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ASSETS, assetsOn, tokenOf } from './assets.ts';
import { DEFAULT_FEE } from './fee.ts';
import { decodeInvoice, encodeInvoice, type Invoice } from './invoice.ts';
import { MAX_AMOUNT } from './money.ts';

const wire = {
  recipient: '2'.repeat(44),
  amount: 10_000_000,
  reference: '3'.repeat(44),
  fee_address: DEFAULT_FEE.treasury,
  fee_amount: 300_000,
  created_at: 1_775_000_000,
  expiry_secs: 120,
  network: 'devnet',
};
const invoice: Invoice = {
  asset: 'sol',
  amount: 10_000_000n,
  recipient: wire.recipient,
  reference: wire.reference,
  feeAddress: wire.fee_address,
  feeAmount: 300_000n,
  createdAt: wire.created_at,
  expirySecs: 120,
  network: 'devnet',
};

test('an invoice has the keys that clients read, and names its asset only for a token', () => {
  expect(JSON.parse(encodeInvoice(invoice))).toEqual(wire);
  expect(JSON.parse(encodeInvoice({ ...invoice, asset: 'usdc' }))).toEqual({
    ...wire,
    asset: { chain: 'solana', token: 'usdc', mint: '4zMMC9srt5Ri5X14GAgXhaHii3GnPAEERYPJgZJDncDU', decimals: 6 },
  });
});

test('every invoice survives the wire', () => {
  const terms = fc.record({
    asset: fc.constantFrom(...ASSETS),
    network: fc.constantFrom('devnet', 'mainnet'),
    amount: fc.bigInt(1n, MAX_AMOUNT),
    feeAmount: fc.bigInt(0n, MAX_AMOUNT),
  });
  fc.assert(
    fc.property(
      terms.filter(({ asset, network }) => assetsOn(network).includes(asset)),
      (changes) => {
        expect(decodeInvoice(encodeInvoice({ ...invoice, ...changes }), 'testnet')).toEqual({ ...invoice, ...changes });
      },
    ),
    { seed: 1 },
  );
});

test.each([
  { amount: 0 },
  { amount: 1.5 },
  { amount: 2 ** 53 },
  { amount: '1' },
  { fee_amount: -1 },
  { recipient: 'nobody' },
  { network: 'moon' },
  { asset: { token: 'usdc' } },
  { asset: { token: 'usdc', mint: tokenOf('usdc', 'mainnet').mint } },
])('an invoice with %j is not read', (fault) => {
  expect(decodeInvoice(JSON.stringify({ ...wire, ...fault }), 'devnet')).toBeUndefined();
});
