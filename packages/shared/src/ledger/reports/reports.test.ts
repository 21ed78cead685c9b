import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { addJobs } from '../../../../../tests/support/jobs.ts';
import { freshDatabase } from '../../../../../tests/support/postgres.ts';
import { seedJobs } from '../../../../../tests/support/seed.ts';
import { createLogger } from '../../log/index.ts';
import * as books from '../index.ts';

async function emptyLedger() {
  const url = new URL(await freshDatabase());
  // Days are UTC's, whatever the server's zone.
  url.searchParams.set('options', '-c timezone=Pacific/Kiritimati');
  const owner = { publicKey: 'a'.repeat(64), network: 'devnet' } as const;
  const ledger = await books.openLedger(url.href, owner, createLogger({ LOG_LEVEL: 'silent' }));
  onTestFinished(() => ledger.close());
  return ledger;
}

const job = (id, fields = {}): books.NewJob => ({
  ...{ id, status: 'quoted', customer: 'c', skill: 's' },
  ...{ asset: 'sol', amount: 100n, feeAmount: 3n, input: { text: 'x' }, ...fields },
});

/** Checks the reports against sums made here from the jobs themselves. */
async function expectExact({ db }) {
  const jobs = await books.listJobs(db, { limit: 100_000 });
  const counts = Object.fromEntries(books.STATUSES.map((s) => [s, jobs.filter(({ status }) => status === s).length]));
  expect(await books.countByStatus(db)).toEqual(counts);

  const rows = new Map();
  for (const { status, skill, asset, ...one } of jobs) {
    if (status !== 'delivered' && status !== 'failed') continue;
    const day = (one.finishedAt ?? one.createdAt).toISOString().slice(0, 10);
    const key = `${day} ${skill} ${asset}`;
    const zero = { delivered: 0, failed: 0, earned: 0n, likes: 0, dislikes: 0, tokensIn: 0, tokensOut: 0 };
    const row = rows.get(key) ?? { day, skill, asset, ...zero };
    row[status] += 1;
    if (status === 'delivered') row.earned += one.amount - one.feeAmount;
    if (one.liked !== null) row[one.liked ? 'likes' : 'dislikes'] += 1;
    row.tokensIn += one.tokensIn;
    row.tokensOut += one.tokensOut;
    rows.set(key, row);
  }
  const reported = await books.earnings(db, { by: ['day', 'skill'] });
  expect(reported).toHaveLength(rows.size);
  expect(new Map(reported.map((row) => [`${row.day} ${row.skill} ${row.asset}`, row]))).toEqual(rows);
}

test('the totals equal the plain sums after any mix of imports, late changes, rollbacks and compactions', async () => {
  const ledger = await emptyLedger();
  const { db, pool } = ledger;
  const time = fc.integer({ min: 0, max: 5 }).map((n) => new Date(Date.UTC(2026, 0, 1) + n * 43_200_000 - 1));
  const status = fc.constantFrom(...books.STATUSES);
  const row = fc.record({
    ...{ status, skill: fc.constantFrom('a', 'b'), asset: fc.constantFrom('sol', 'usdc') },
    ...{ amount: fc.constantFrom(3n, 100n, 2n ** 53n - 1n), createdAt: time, finishedAt: fc.option(time) },
  });
  const some = 'where abs(hashtext(id)) % 3 = $1';
  const third = fc.nat(2);
  const query = (text) => (values) => () => pool.query(text, values);
  let next = 0;
  const insert = (rows) => () =>
    addJobs(
      db,
      rows.map((fields) => job(`${next++}`, { ...fields, door: 'x402' })),
    );
  const step = fc.oneof(
    fc.array(row, { maxLength: 6 }).map(insert),
    fc.tuple(third, status, fc.option(time)).map(query(`update jobs set status = $2, finished_at = $3 ${some}`)),
    fc.tuple(third, fc.boolean()).map(query(`update jobs set liked = $2 ${some}`)),
    fc.tuple(third, fc.nat(99)).map(query(`update jobs set tokens_in = tokens_in + $2, tokens_out = $2 ${some}`)),
    fc.tuple(third).map(query(`delete from jobs ${some}`)),
    fc.constant([]).map(query("begin; update jobs set status = 'delivered'; rollback")),
  );
  const property = fc.asyncProperty(fc.array(fc.tuple(step, fc.boolean()), { minLength: 8 }), async (steps) => {
    for (const [change, compact] of steps) {
      await Promise.all([change(), ...(compact ? [books.compactTotals(db), books.compactTotals(db)] : [])]);
      await expectExact(ledger);
    }
  });
  await fc.assert(property, { seed: 5, numRuns: 12, endOnFailure: true });

  await books.compactTotals(db);
  const { rows } = await pool.query(
    'select count(*)::int, min(jobs)::int from daily_totals group by day, skill, asset, status',
  );
  expect(new Set(rows.map(({ count, min }) => count === 1 && min > 0))).toEqual(new Set([true]));
});

test('a job that expires, is paid, fails and is retried earns once, and its timeline tells the story', async () => {
  const ledger = await emptyLedger();
  const { db } = ledger;
  await addJobs(db, [job('j', { expiresAt: new Date(0) })]);
  await books.expireInvoices(db, new Date());
  const money = { asset: 'sol', payer: 'P' } as const;
  const unearned = [{ ...money, reason: 'surplus', amount: 10n } as const];
  await books.recordPayments(db, [{ ...money, signature: 'S', jobId: 'j', outcome: 'paid', received: 107n, unearned }]);
  await books.addTokens(db, 'j', { input: 5, output: 1 });
  await books.markFailed(ledger, { id: 'j', status: 'paid' }, { cause: 'broke', notice: 'sorry' });
  expect(await books.earnings(db, { by: 'asset' })).toMatchObject([{ failed: 1, earned: 0n, tokensIn: 5 }]);
  expect(await books.debtTotals(db, {})).toEqual([
    { asset: 'sol', owed: 107n, refunded: 0n, paidElsewhere: 0n, writtenOff: 0n },
  ]);
  const kinds = async () => (await books.jobTimeline(db, 'j')).map(({ kind }) => kind);
  expect(await kinds()).toEqual(['requested', 'payment', 'paid', 'failed']);

  await books.retryFailed(ledger, 'j');
  await books.markExecuted(db, [{ id: 'j', result: { text: 'y' }, tokens: { input: 2, output: 2 } }]);
  await books.markDelivered(db, ['j']);
  await books.rateJob(db, 'j', 'c', true);
  expect(await books.earnings(db, { by: 'skill' })).toMatchObject([
    { day: null, skill: 's', delivered: 1, failed: 0, earned: 97n, likes: 1, tokensIn: 7, tokensOut: 3 },
  ]);
  expect(await books.debtTotals(db, {})).toEqual([
    { asset: 'sol', owed: 10n, refunded: 0n, paidElsewhere: 0n, writtenOff: 0n },
  ]);
  expect(await kinds()).toEqual(['requested', 'payment', 'paid', 'failed', 'retried', 'executed', 'delivered']);
});

test('pages hold each job once, also among jobs of one instant', async () => {
  const ledger = await emptyLedger();
  await seedJobs(ledger.pool, 300, { unfinished: 9 });
  await addJobs(
    ledger.db,
    Array.from({ length: 20 }, (_, n) => job(`same-${n}`, { skill: 'translate' })),
  );
  await expectExact(ledger);
  const paged: string[] = [];
  for (let more = true; more; ) {
    const page = await books.listJobs(ledger.db, { skill: 'translate', before: paged.at(-1), limit: 7 });
    paged.push(...page.map(({ id }) => id));
    more = page.length > 0;
  }
  const all = await books.listJobs(ledger.db, { limit: 1000 });
  expect(paged).toHaveLength(80);
  expect(paged).toEqual(all.filter(({ skill }) => skill === 'translate').map(({ id }) => id));
});
