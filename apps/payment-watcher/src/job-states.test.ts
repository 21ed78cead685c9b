import { randomUUID } from 'node:crypto';
import * as books from '@elisym-fleet/shared/ledger';
import { perAsset } from '@elisym-fleet/shared/protocol';
import fc from 'fast-check';
import { pino } from 'pino';
import { afterAll, expect, test } from 'vitest';
import { addJobs } from '../../../tests/support/jobs.ts';
import { freshDatabase } from '../../../tests/support/postgres.ts';
import { book } from './payments/recorder.ts';

const SHARE = 97n;
const owner = { publicKey: 'a'.repeat(64), network: 'devnet' };
const ledger = await books.openLedger(await freshDatabase(), owner, pino({ level: 'silent' }));
const { db } = ledger;
afterAll(() => ledger.close());

const rows = async (query, id) => (await ledger.pool.query(query, [id])).rows;
const sum = (amounts) => amounts.reduce((total, amount) => total + BigInt(amount), 0n);

/** One job, and what the world outside the ledger knows of it. */
async function newJob() {
  const id = randomUUID();
  const request = { id, status: 'quoted', customer: 'c', skill: 's', form: 'plain', carriers: [], requestedAt: 0 };
  const invoice = { asset: 'sol', amount: 100n, feeAmount: 3n, feeAddress: 'treasury', recipient: 'us', reference: id };
  await addJobs(db, [{ ...request, ...invoice, input: { text: 'x' }, expiresAt: new Date() }]);
  const sent = [];
  const events = new Set();
  const done = { runs: 0, deliveries: 0, reversals: 0 };
  const pay = (amount) => {
    const sol = new Map(Object.entries({ us: amount, treasury: 3n, payer: -amount - 3n }));
    const signature = `${id}/${sent.length}`;
    const changes = { ...perAsset(() => new Map()), sol };
    sent.push({
      signature,
      succeeded: true,
      at: new Date(),
      accounts: [id],
      signers: ['payer'],
      changes,
      notes: [],
      amount,
    });
    return book(ledger, sent.slice(-1));
  };
  const failFrom = (status) => books.markFailed(ledger, { id, status }, { cause: 'broken', notice: 'sorry' });
  const steps = {
    pay: () => pay(SHARE),
    payShort: () => pay(SHARE - 1n),
    payMore: () => pay(SHARE + 5n),
    replay: () => book(ledger, [...sent]),
    expire: () => books.expireInvoices(db, new Date(Date.now() + 60_000)),
    async execute() {
      const run = { id, result: { text: 'answer' }, tokens: { input: 0, output: 0 } };
      if ((await books.markExecuted(db, [run]))[0]) done.runs++;
    },
    async seal() {
      const [event] = await books.storeResultEvents(db, [{ id, event: { id: randomUUID() } }]);
      if (event) events.add(event.id);
      return event;
    },
    async deliver() {
      if ((await steps.seal()) && (await books.markDelivered(db, [id]))[0]) done.deliveries++;
    },
    failRun: () => failFrom('paid'),
    failDelivery: () => failFrom('executed'),
    retry: () => books.retryFailed(ledger, id),
    async reverse() {
      if (await books.markReversed(ledger, id)) done.reversals++;
    },
  };

  async function check() {
    const [[job], payments, debts] = await Promise.all([
      books.loadJobs(db, [id]),
      rows('select * from payments where job_id = $1', id),
      rows('select * from debts where job_id = $1', id),
    ]);
    const covered = sent.some(({ amount }) => amount >= SHARE);
    const bought = payments.filter(({ outcome }) => outcome === 'paid' || outcome === 'reversed');
    expect(payments, 'each transaction is booked once').toHaveLength(sent.length);
    expect(
      bought.map(({ signature }) => signature),
      'one of them pays',
    ).toEqual(covered ? [job.signature] : []);
    expect(['quoted', 'expired'].includes(job.status), 'it waits only while unpaid').toBe(!covered);
    if (!covered) expect(done.runs, 'unpaid, it does not run').toBe(0);
    if (done.reversals > 0) expect(job.status, 'reversed, it stays failed').toBe('failed');
    expect(Math.max(events.size, done.deliveries), 'it has one result').toBeLessThanOrEqual(1);

    const held = sum(
      sent.filter((each) => !done.reversals || each.signature !== job.signature).map((each) => each.amount),
    );
    const earned = ['paid', 'executed', 'delivered'].includes(job.status) ? SHARE : 0n;
    expect(earned + sum(debts.map(({ amount }) => amount)), 'all money is earned or owed').toBe(held);
    const unfinished = (await books.unfinishedJobs(db, '', 1000)).some((each) => each.id === id);
    expect(unfinished, 'recovery finds it').toBe(['paid', 'executed'].includes(job.status));
    return job.status;
  }

  return { steps, check, isPaid: () => sent.some(({ amount }) => amount >= SHARE) && done.reversals === 0 };
}

const USUAL = [
  'pay',
  'payShort',
  'payMore',
  'replay',
  'expire',
  'execute',
  'seal',
  'deliver',
  'failRun',
  'failDelivery',
  'retry',
];
const step = fc.oneof(
  { weight: 25, arbitrary: fc.constantFrom(...USUAL) },
  { weight: 1, arbitrary: fc.constant('reverse') },
);
/** The steps of one round race each other, on connections of their own. */
const rounds = fc.array(fc.array(step, { minLength: 1, maxLength: 3 }), { minLength: 4, maxLength: 12 });

test('no order of events pays a job twice, runs an unpaid one, loses a paid one or leaves money unaccounted for', async () => {
  const reached = new Set();
  await fc.assert(
    fc.asyncProperty(rounds, async (all) => {
      const { steps, check, isPaid } = await newJob();
      for (const round of all) {
        await Promise.all(round.map((name) => steps[name]()));
        reached.add(await check());
      }
      for (const name of ['retry', 'execute', 'deliver']) await steps[name]();
      expect((await check()) === 'delivered', 'a paid job can always be finished').toBe(isPaid());
    }),
    { seed: 3, numRuns: 60 },
  );
  expect(reached).toEqual(new Set(books.STATUSES));
});
