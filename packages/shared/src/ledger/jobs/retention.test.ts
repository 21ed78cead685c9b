import { expect, onTestFinished, test } from 'vitest';
import { addJobs } from '../../../../../tests/support/jobs.ts';
import { freshDatabase } from '../../../../../tests/support/postgres.ts';
import { createLogger } from '../../log/index.ts';
import { findJob, insertJobAddress, loadJobs, markFetched, noteEvent, openLedger, scrubFinished } from '../index.ts';

const daysAgo = (days) => new Date(Date.now() - days * 86_400_000);
const job = (id, status, finishedAt) => ({
  ...{ id, status, finishedAt, customer: 'c', skill: 's', form: 'nip44', carriers: [], requestedAt: 1 },
  ...{ asset: 'sol', amount: 100n, received: 97n, signature: `sig-${id}` },
  ...{ input: { text: 'private' }, result: { text: 'private' }, failure: 'private' },
});

async function ledgerWith(rows) {
  const owner = { publicKey: 'a'.repeat(64), network: 'devnet' };
  const ledger = await openLedger(await freshDatabase(), owner, createLogger({ LOG_LEVEL: 'silent' }));
  onTestFinished(() => ledger.close());
  await addJobs(ledger.db, rows);
  return ledger;
}

test('old finished jobs lose their text and keep their amounts; an expired one waits for a late payment', async () => {
  const rows = [
    job('old', 'delivered', daysAgo(8)),
    job('recent', 'delivered', daysAgo(6)),
    job('running', 'paid', null),
    job('expired', 'expired', daysAgo(1)),
  ];
  const ledger = await ledgerWith(rows);
  await noteEvent(ledger.db, 'old', 'attempt-failed', 'private');
  const load = () => loadJobs(ledger.db, ['old', 'recent', 'running', 'expired']);

  await scrubFinished(ledger, 7);
  const [old, recent] = await load();
  expect(old).toMatchObject({ input: null, result: null, failure: null, received: 97n, signature: 'sig-old' });
  expect(recent?.result).toEqual({ text: 'private' });
  expect((await ledger.pool.query('select detail from job_events')).rows).toEqual([{ detail: '' }]);

  await scrubFinished(ledger, 0);
  expect((await load()).map((row) => row?.input !== null)).toEqual([false, false, true, true]);
});

test('a result that was bought over HTTP stays until a day after its buyer has fetched it', async () => {
  const ids = ['awaited', 'failed', 'fetched'];
  const ledger = await ledgerWith(ids.map((id) => job(id, id === 'failed' ? id : 'delivered', new Date())));
  const { db, pool } = ledger;
  for (const id of ids) await insertJobAddress(db, { jobId: id, secret: id, awaited: true });
  await markFetched(db, 'fetched');
  await pool.query("update jobs set delivery = 'fetched', finished_at = now() - interval '30 days'");
  async function kept() {
    await scrubFinished(ledger, 7);
    return (await pool.query('select id from jobs where result is not null')).rows;
  }
  expect(await kept()).toEqual([{ id: 'awaited' }]);
  await markFetched(db, 'awaited');
  expect(await kept()).toEqual([{ id: 'awaited' }]);
  await pool.query("update job_events set at = at - interval '25 hours'");
  expect(await kept()).toEqual([]);
});

test('a large unpaid input goes once no payment can buy its result, and no sooner', async () => {
  const large = (...what) => ({ ...job(...what), input: { text: 'x'.repeat(3000) } });
  const rows = [
    large('unpayable', 'expired', daysAgo(3)),
    large('payable', 'expired', daysAgo(1)),
    large('open', 'quoted', null),
    large('delivered', 'delivered', daysAgo(3)),
    job('small', 'expired', daysAgo(3)),
  ];
  const ledger = await ledgerWith(rows);
  await scrubFinished(ledger, 7);
  expect((await ledger.pool.query('select id from jobs where input is null')).rows).toEqual([{ id: 'unpayable' }]);
});

test('a job is found by the start of its id, if that names only one', async () => {
  const { db } = await ledgerWith([job('abcd0f', 'paid', null), job('abcdff', 'paid', null)]);
  expect((await findJob(db, 'ABCDF')).id).toBe('abcdff');
  await expect(findJob(db, 'abcd')).rejects.toThrow('several jobs');
  await expect(findJob(db, 'abce')).rejects.toThrow('no job');
  await expect(findJob(db, "%'")).rejects.toThrow('hex digits');
});
