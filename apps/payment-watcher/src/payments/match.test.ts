import { ASSETS, paymentMemo, perAsset } from '@elisym-fleet/shared/protocol';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { matchPayment, matchPayments } from './match.ts';

const SEEDED = { seed: 3, numRuns: 1000 };
const DAY = 24 * 3600 * 1000;

const invoice = (index, more = {}) => ({
  id: `job${index}.`,
  reference: `ref${index}`,
  asset: 'sol',
  amount: 100n,
  feeAmount: 3n,
  recipient: 'us',
  feeAddress: 'treasury',
  createdAt: new Date(index),
  expiresAt: new Date(1000),
  open: true,
  servable: true,
  ...more,
});

const changes = (us, treasury) => new Map(Object.entries({ us, treasury, payer: -us - treasury }));

const onlyIn = (asset, changed) => perAsset((each) => (each === asset ? changed : new Map()));

const transaction = (more = {}) => ({
  signature: 'sig',
  succeeded: true,
  at: new Date(0),
  accounts: ['ref0'],
  signers: ['payer'],
  changes: onlyIn('sol', changes(97n, 3n)),
  notes: [],
  ...more,
});

const mostly = fc.nat(9).map((roll) => roll < 9);
const anyInvoices = fc
  .array(
    fc.record({
      asset: fc.constantFrom(...ASSETS),
      amount: fc.constantFrom(100n, 200n),
      feeAmount: fc.constantFrom(0n, 3n),
      feeAddress: fc.constantFrom('treasury', 'treasury', 'us'),
      open: mostly,
      servable: mostly,
    }),
    { minLength: 1, maxLength: 4 },
  )
  .map((all) => all.map((more, index) => invoice(index, more)));
const anyChanges = fc
  .tuple(
    fc.constantFrom(0n, 0n, -3n, 1n, 96n, 97n, 99n, 100n, 197n, 200n, 2n ** 60n),
    fc.constantFrom(3n, 3n, 0n, 2n, 4n),
  )
  .map(([us, treasury]) => changes(us, treasury));
const anyTransaction = fc.record({
  signature: fc.nat(7).map(String),
  succeeded: mostly,
  signers: fc.constant(['payer']),
  at: fc.constantFrom(0, 1000 + DAY, 1001 + DAY).map((ms) => new Date(ms)),
  accounts: fc.shuffledSubarray(['ref0', 'ref1', 'ref2', 'ref3', 'other']),
  changes: fc.record(perAsset(() => anyChanges)),
  notes: fc.subarray(
    [0, 1, 2, 3].map((index) => paymentMemo(`job${index}.`)),
    { maxLength: 1 },
  ),
});

/** The protocol's rule: each party's balance rose by its shares, added up where two parties are one address. */
function covers({ succeeded, accounts, changes, at }, invoice) {
  const due = new Map([[invoice.recipient, invoice.amount - invoice.feeAmount]]);
  due.set(invoice.feeAddress, (due.get(invoice.feeAddress) ?? 0n) + invoice.feeAmount);
  const enough = [...due].every(([owner, share]) => changes[invoice.asset].get(owner) >= share);
  const inTime = at - invoice.expiresAt <= DAY;
  return succeeded && accounts.includes(invoice.reference) && enough && inTime && invoice.open && invoice.servable;
}

test("a transaction pays the memo's invoice if it covers it, and with no memo the oldest that it covers", () => {
  const outcomes = new Set();
  fc.assert(
    fc.property(anyInvoices, anyTransaction, (invoices, sent) => {
      const named = invoices.filter((each) => sent.accounts.includes(each.reference));
      const meant = named.filter((each) => sent.notes.includes(paymentMemo(each.id)));
      const expected = (meant.length > 0 ? meant : named).find((each) => covers(sent, each));
      const payment = matchPayment(sent, invoices.toReversed());
      outcomes.add(payment?.outcome);
      expect(payment?.outcome === 'paid' ? payment.jobId : undefined).toBe(expected?.id);
    }),
    SEEDED,
  );
  expect(outcomes).toEqual(new Set(['paid', 'short', 'no-fee', 'wrong-asset', 'second', 'late', undefined]));
});

test('every subunit that comes with a reference is either the price of a job or owed to the payer', () => {
  fc.assert(
    fc.property(anyInvoices, anyTransaction, (invoices, sent) => {
      const payment = matchPayment(sent, invoices);
      const counts = sent.succeeded && invoices.some((each) => sent.accounts.includes(each.reference));
      const paid = payment?.outcome === 'paid' && invoices.find((each) => each.id === payment.jobId);
      for (const asset of ASSETS) {
        const change = sent.changes[asset].get('us');
        const earned = paid?.asset === asset ? paid.amount - (paid.feeAddress === 'us' ? 0n : paid.feeAmount) : 0n;
        const rest = (counts && change > 0n ? change : 0n) - earned;
        const owed = payment?.unearned.filter((debt) => debt.asset === asset) ?? [];
        expect(owed).toMatchObject(rest === 0n ? [] : [{ amount: rest, payer: 'payer' }]);
      }
    }),
    SEEDED,
  );
});

test('in any order and with any replays, no transaction is booked twice and no invoice is paid twice', () => {
  const recordedBefore = fc.subarray(['0', '1']);
  fc.assert(
    fc.property(
      anyInvoices,
      fc.array(anyTransaction, { maxLength: 10 }),
      recordedBefore,
      (invoices, sent, recorded) => {
        const payments = matchPayments(sent, invoices, { booked: new Set(recorded), spentOn: new Map() }).filter(
          Boolean,
        );
        const signatures = [...recorded, ...payments.map((payment) => payment.signature)];
        const paid = payments.filter((payment) => payment.outcome === 'paid').map((payment) => payment.jobId);
        expect(signatures).toEqual([...new Set(signatures)]);
        expect(paid).toEqual([...new Set(paid)]);
      },
    ),
    SEEDED,
  );
});

test('of invoices written in the same instant, every watcher picks the same', () => {
  const invoices = [0, 1].map((index) => invoice(index, { createdAt: new Date(0) }));
  const sent = transaction({ accounts: ['ref0', 'ref1'] });
  expect([matchPayment(sent, invoices).jobId, matchPayment(sent, invoices.toReversed()).jobId]).toEqual([
    'job0.',
    'job0.',
  ]);
});

test('an agent that is the treasury needs both shares, and receives the price less the fee', () => {
  const invoices = [invoice(0, { feeAddress: 'us' })];
  const bringing = (amount) => transaction({ changes: onlyIn('sol', changes(amount, 0n)) });
  expect(matchPayment(bringing(99n), invoices)).toMatchObject({ outcome: 'short' });
  expect(matchPayment(bringing(100n), invoices)).toMatchObject({ outcome: 'paid', received: 97n, unearned: [] });
});

test('a transaction that paid a job at the former provider pays no other', () => {
  const invoice = (id) => ({
    id,
    reference: id,
    asset: 'sol',
    amount: 100n,
    feeAmount: 0n,
    recipient: 'us',
    feeAddress: 'fee',
    createdAt: new Date(0),
    expiresAt: new Date(),
    open: true,
    servable: true,
  });
  const changes = onlyIn('sol', new Map([['us', 100n]]));
  const both = {
    signature: 's',
    succeeded: true,
    accounts: ['a', 'b'],
    signers: [],
    notes: [],
    changes,
    at: new Date(),
  };
  const paidJob = (owner) =>
    matchPayments([both], [invoice('a'), invoice('b')], { booked: new Set(), spentOn: new Map([['s', owner]]) })[0]
      ?.jobId;
  expect([paidJob('b'), paidJob('finished')]).toEqual(['b', undefined]);
});

test.each([
  ['a swap that brought the whole price', 'usdc', { pool: -100n, signer: 0n }, null],
  ['a swap that brought most of the price', 'usdc', { pool: -90n, signer: -10n }, 'signer'],
  ['a payment beside a larger swap', 'sol', { pool: -5000n, signer: -100n }, 'signer'],
  ["a vault's payment whose signer paid only rent", 'sol', { vault: -100n, signer: -2n }, null],
  ['a payment that two signers shared', 'sol', { cosigner: -40n, signer: -60n }, 'signer'],
])('the payer of %s is a signer or unknown', (_, asset, falls, payer) => {
  const changes = onlyIn(asset, new Map(Object.entries({ us: 100n, ...falls })));
  const sent = transaction({ changes, signers: ['cosigner', 'signer'] });
  expect(matchPayment(sent, [invoice(0, { asset, amount: 200n })])).toMatchObject({ payer, unearned: [{ payer }] });
});

test('all that a blocked wallet pays is owed back, unless we have signed its payment ourselves', () => {
  expect(matchPayment(transaction(), [invoice(0)], ['payer'])).toMatchObject({
    outcome: 'blocked',
    unearned: [{ reason: 'blocked', amount: 97n, payer: 'payer' }],
  });
  expect(matchPayment(transaction(), [invoice(0)], ['another']).outcome).toBe('paid');
  expect(matchPayment(transaction(), [invoice(0, { reference: 'sig' })], ['payer']).outcome).toBe('paid');
});
