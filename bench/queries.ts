import * as books from '@elisym-fleet/shared/ledger';
import { NATIVE } from '@elisym-fleet/shared/protocol';
import { toDb } from '../packages/shared/src/ledger/database.ts';
import type { Defer } from './defer.ts';
import { median } from './measure.ts';
import { ledgerOf, type Stage, type Store } from './stage.ts';

/** From its sixth run, Postgres may give a prepared statement a generic plan. */
const RUNS = 11;
const DAY_MS = 86_400_000;

const READS = `
  select (select sum(seq_scan) from pg_stat_user_tables where relname = 'jobs')::float8 as scans,
    ((select sum(seq_tup_read) from pg_stat_user_tables where relname in ('jobs', 'payments', 'debts')) +
     (select sum(idx_tup_read) from pg_stat_user_indexes where relname in ('jobs', 'payments', 'debts')))::float8 as read`;

function queriesOf(ledger: books.Ledger, job: books.JobSummary): Record<string, () => Promise<unknown>> {
  const { db } = ledger;
  const { id, customer, skill } = job;
  const signature = job.signature ?? '';
  const since = (days: number): Date => new Date(Date.now() - days * DAY_MS);
  return {
    'sweep: unfinishedJobs': () => books.unfinishedJobs(db, '', 1000),
    'sweep: expireInvoices': () => books.expireInvoices(db, new Date()),
    'sweep: claimNotices': () => books.claimNotices(db, 100, 30),
    'sweep: listDueRefunds': () => books.listDueRefunds(db, true),
    'sweep: refundedAutomatically': () => books.refundedAutomatically(db, NATIVE),
    'admission: findRequests': () => books.findRequests(db, [id]),
    'admission: openInvoicesOf': () => books.openInvoicesOf(db, [customer]),
    'admission: countOpenInvoices': () => books.countOpenInvoices(db),
    'admission: unpaidBytes': () => books.unpaidBytes(db),
    'admission: payingCustomers': () => books.payingCustomers(db, [customer]),
    'admission: recentFreeJobs': () => books.recentFreeJobs(db, 600),
    'admission: recentJobsOf': () => books.recentJobsOf(db, [customer], skill, 600),
    'admission: countBacklog': () => books.countBacklog(db),
    'job: forwardPaymentClaims': () => books.forwardPaymentClaims(db, [{ id, customer, signature }]),
    'job: findInvoices': () => books.findInvoices(db, [customer]),
    'job: recordedSignatures': () => books.recordedSignatures(db, [signature]),
    'job: loadJobs': () => books.loadJobs(db, [id]),
    'job: markDelivered': () => books.markDelivered(db, [id]),
    'clean-up: scrubFinished, 1,000 jobs': () => books.scrubFinished(ledger, 7),
    'clean-up: compactTotals': () => books.compactTotals(db),
    'clean-up: dropStaleNotices': () => books.dropStaleNotices(db, 3600),
    'dashboard: workload': () => books.workload(db),
    'dashboard: recentActivity': () => books.recentActivity(db, 50),
    'dashboard: jobsAround, all': () => books.jobsAround(db, ['all'], { id }, 50),
    'dashboard: jobsAround, by state': () => books.jobsAround(db, [...books.STATUSES], 'top', 50),
    'dashboard: jobTimeline': () => books.jobTimeline(db, id),
    'overview, metrics: countByStatus': () => books.countByStatus(db),
    'overview: earnings': () => books.earnings(db, { by: 'day', since: since(30) }),
    'overview: listOwed': () => books.listOwed(db),
    'metrics: readOutstanding': () => books.readOutstanding(db),
    'job list: listJobs': () => books.listJobs(db, { limit: 50 }),
    'earnings: debtTotals, one day': () => books.debtTotals(db, { since: since(1) }),
  };
}

/** Calls the ledger's own functions, and asks Postgres what each one read. Returns the rows of a table. */
export async function timeQueries(stage: Stage, store: Store, defer: Defer): Promise<string[][]> {
  const ledger = await ledgerOf(stage, store);
  defer(() => ledger.close());
  // One connection, since each keeps its own plans and reports its own counts.
  const pool = new books.PrimaryPool(store.databaseUrl, { max: 1 }, {});
  defer(() => pool.end());
  const single = { ...ledger, pool, db: toDb(pool) };
  const [job] = await books.listJobs(single.db, { status: 'delivered', limit: 1 });
  if (!job) throw new Error('the ledger holds no delivered job');

  async function reads(): Promise<{ scans: number; read: number }> {
    await pool.query('select pg_stat_force_next_flush()');
    const [row] = (await pool.query<{ scans: number; read: number }>(READS)).rows;
    if (!row) throw new Error('Postgres gave no statistics');
    return row;
  }

  const table = [['Queries', 'median ms', 'rows read', 'scans of jobs']];
  for (const [name, query] of Object.entries(queriesOf(single, job))) {
    const before = await reads();
    const times: number[] = [];
    while (times.length < RUNS) {
      const began = performance.now();
      await query();
      times.push(performance.now() - began);
    }
    const after = await reads();
    const [read, scans] = [(after.read - before.read) / RUNS, after.scans - before.scans];
    table.push([
      `  ${name}`,
      median(times).toFixed(1),
      read.toFixed(0),
      scans > 0 ? `${scans} in ${RUNS} runs` : 'none',
    ]);
  }
  return table;
}
