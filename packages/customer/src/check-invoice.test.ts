import { DEFAULT_FEE, type Invoice } from '@elisym-fleet/shared/protocol';
import { expect, test } from 'vitest';
import { type InvoiceExpectation, invoiceProblem } from './check-invoice.ts';

const price = { asset: 'sol', amount: 10_000_000n } as const;
const terms: InvoiceExpectation = {
  card: { name: 'a', description: '', capabilities: [], price, network: 'devnet', address: 'provider' },
  fee: DEFAULT_FEE,
  now: 1000,
};
const invoice: Invoice = {
  ...price,
  recipient: 'provider',
  reference: 'reference',
  feeAddress: DEFAULT_FEE.treasury,
  feeAmount: 300_000n,
  createdAt: 990,
  expirySecs: 120,
  network: 'devnet',
};

test('an invoice at or below the price on the card may be paid', () => {
  expect(invoiceProblem(invoice, terms)).toBeUndefined();
  expect(invoiceProblem({ ...invoice, amount: 100n, feeAmount: 3n }, terms)).toBeUndefined();
});

test.each<[string, Partial<Invoice>]>([
  ['is for mainnet', { network: 'mainnet' }],
  ['pays stranger', { recipient: 'stranger' }],
  ['asks for 0.010000001 SOL', { amount: 10_000_001n }],
  ['asks for 10 USDC', { asset: 'usdc' }],
  ['has a fee of 0 SOL', { feeAmount: 0n }],
  ['sends the fee to stranger', { feeAddress: 'stranger' }],
  ['lasts longer than a day', { expirySecs: 86_401 }],
  ['is dated in the future', { createdAt: 2000 }],
  ['has expired', { expirySecs: 10 }],
])('an invoice that %s is refused', (problem, change) => {
  expect(invoiceProblem({ ...invoice, ...change }, terms)).toContain(problem);
});
