import { expect, onTestFinished, test } from 'vitest';
import { addJobs } from '../../../../tests/support/jobs.ts';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { openLedger } from '../ledger/index.ts';
import { createLogger } from '../log/index.ts';
import { readFacts } from './facts.ts';
import { currentFee, whyClosed } from './index.ts';

const passed = { passed: true };
const dead = { passed: false, problem: 'the run queue is paused' };
const fee = { bps: 300, treasury: 'treasury' };
const ingest = (more = {}) => ({ role: 'ingest', relays: [], queue: passed, ...more });
const watcher = (more = {}) => ({ role: 'payment-watcher', fee, scanLagSecs: 0, queue: passed, ...more });
const worker = (more = {}) => ({
  role: 'worker',
  concurrency: 1,
  runMs: 1000,
  skills: [{ name: 'ask' }],
  queue: passed,
  ...more,
});
const facts = (reports, backlog = 0) => ({ reports, backlog, maxBacklogSecs: 100 });
const why = (reports, { priced = true, backlog = 0 } = {}) =>
  whyClosed({ name: 'ask', priced }, facts(reports, backlog));

test.for([
  ['no-ingest', 'no ingest is alive', [watcher(), worker()]],
  ['no-worker', 'no worker is alive', [ingest(), watcher()]],
  ['no-worker', 'no live worker has it', [ingest(), watcher(), worker({ skills: [] })]],
  ['no-watcher', 'no payment-watcher is alive', [ingest(), worker()]],
  ['no-watcher', 'Solana node: it has not answered yet', [ingest(), watcher({ fee: undefined }), worker()]],
  ['no-watcher', 'Solana node: stalled', [ingest(), watcher({ problem: 'stalled' }), worker()]],
  ['no-watcher', 'Solana node: payments are not being read', [ingest(), watcher({ scanLagSecs: 60 }), worker()]],
  ['queue', dead.problem, [ingest({ queue: dead }), watcher(), worker()]],
  ['queue', dead.problem, [ingest(), watcher({ queue: dead }), worker()]],
  ['queue', dead.problem, [ingest(), watcher(), worker({ queue: dead })]],
  ['queue', expect.stringContaining('on its way'), [ingest(), watcher(), worker({ queue: { passed: false } })]],
])('%s (%s) closes a skill until the next proof', ([reason, detail, reports]) => {
  expect(why(reports)).toEqual({ reason, detail, awaitsProof: true });
});

test('one sound copy of each service keeps a skill open, and only a sound watcher names the fee', () => {
  const stalled = watcher({ problem: 'stalled', fee: { ...fee, bps: 1 } });
  const reports = [ingest({ queue: dead }), ingest(), stalled, watcher(), worker({ queue: dead }), worker()];
  expect(why(reports)).toBeUndefined();
  expect(currentFee(facts(reports))).toEqual(fee);
});

test("a worker's proof counts only for the skills that it can run", () => {
  expect(why([ingest(), watcher(), worker({ queue: dead }), worker({ skills: [] })])?.reason).toBe('queue');
});

test('a free skill needs no watcher', () => {
  expect(why([ingest(), worker()], { priced: false })).toBeUndefined();
});

test('a reason that no proof would end comes first, so that nobody waits in vain', () => {
  const refused = worker({ skills: [{ name: 'ask', closedBecause: 'key refused' }] });
  expect(why([refused])).toEqual({ reason: 'skill-closed', detail: 'key refused', awaitsProof: false });
  expect(why([ingest(), worker()], { backlog: 101 })).toMatchObject({ reason: 'backlog', awaitsProof: false });
});

test('a backlog of free jobs closes the free skills, and not those with a price', async () => {
  const owner = { publicKey: 'a'.repeat(64), network: 'devnet' };
  const ledger = await openLedger(await freshDatabase(), owner, createLogger({ LOG_LEVEL: 'silent' }));
  onTestFinished(() => ledger.close());
  const job = {
    status: 'paid',
    customer: 'c',
    skill: 'ask',
    form: 'nip44',
    carriers: [],
    requestedAt: 1,
    asset: 'sol',
  };
  async function closedAfter(method, amount) {
    await addJobs(
      ledger.db,
      Array.from({ length: 101 }, (_, index) => ({ ...job, id: method + index, method, amount })),
    );
    const read = await readFacts(ledger.db, { admission: { max_backlog_secs: 100 } });
    const known = { ...read, reports: [ingest(), watcher(), worker()] };
    return [false, true].map((priced) => whyClosed({ name: 'ask', priced }, known)?.reason);
  }
  expect(await closedAfter('free', 0n)).toEqual(['backlog', undefined]);
  expect(await closedAfter('invoice', 1n)).toEqual(['backlog', 'backlog']);
});
