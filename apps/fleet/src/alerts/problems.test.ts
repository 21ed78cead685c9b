import { healthOf } from '@elisym-fleet/shared/availability';
import {
  expectServices,
  openLedger,
  readControls,
  retireDroppedServices,
  retireService,
} from '@elisym-fleet/shared/ledger';
import { createLogger } from '@elisym-fleet/shared/log';
import { expect, onTestFinished, test } from 'vitest';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { gaugesOf } from '../monitor/gauges.ts';
import { currentProblems } from './problems.ts';

const REPORTS = [
  { role: 'ingest', queue: { passed: true }, relays: [{ host: 'relay', connected: true }], skills: [] },
  { role: 'gateway', skills: [] },
  { role: 'payment-watcher', queue: { passed: true } },
  { role: 'worker', queue: { passed: true }, skills: [], models: [] },
];

async function freshLedger() {
  const owner = { publicKey: 'a'.repeat(64), network: 'devnet' };
  const ledger = await openLedger(await freshDatabase(), owner, createLogger({ LOG_LEVEL: 'silent' }));
  onTestFinished(() => ledger.close());
  return ledger.db;
}

test.each(['ingest', 'gateway'])(
  'a missing %s is reported everywhere, from its first run until it is retired',
  async (dead) => {
    const db = await freshLedger();
    const reports = REPORTS.filter(({ role }) => role !== dead);
    async function reported() {
      const facts = { reports, backlog: 0, maxBacklogSecs: 100, controls: await readControls(db) };
      const metrics = await gaugesOf(true, { facts, reports: [] }).metrics();
      return [
        ...healthOf(facts, 'seller').problems,
        ...currentProblems(facts, [], 'seller').map(({ text }) => text),
        ...(metrics.match(/^elisym_service_alive.* 0$/gm) ?? []),
      ];
    }
    expect(await reported()).toEqual([]);

    await expectServices(db, [dead]);
    for (const { role } of reports) await retireDroppedServices(db, [role]);
    const problem = `no ${dead} is alive; start one, or run "elisym retire ${dead} --agent seller" if it is no longer wanted`;
    expect(await reported()).toEqual([problem, problem, `elisym_service_alive{role="${dead}"} 0`]);

    expect([await retireService(db, dead), await retireService(db, dead)]).toEqual([true, false]);
    expect(await reported()).toEqual([]);
  },
);

test('starting the same services without the gateway retires it', async () => {
  const db = await freshLedger();
  await expectServices(db, ['ingest', 'worker', 'gateway']);
  await retireDroppedServices(db, ['worker']);
  expect((await readControls(db)).expected).toEqual(['ingest', 'gateway']);
  await retireDroppedServices(db, ['worker', 'ingest']);
  expect((await readControls(db)).expected).toEqual(['ingest']);
});

test('a delegate that cannot pay for a pull is reported everywhere', async () => {
  const delegate = { address: 'D', lamports: 500_000, pulls: 0, problem: 'it is too low' };
  const reports = REPORTS.map((report) => ({ ...report, holes: 0, delegate }));
  const facts = { reports, backlog: 0, maxBacklogSecs: 100 };
  expect(healthOf(facts, 'seller').problems).toEqual(['delegation: it is too low']);
  expect(currentProblems(facts, [], 'seller')).toMatchObject([{ text: 'no delegated job is taken: it is too low' }]);
  expect((await gaugesOf(true, { reports }).metrics()).match(/^elisym_delegat.*/gm)).toEqual([
    'elisym_delegation_open 0',
    'elisym_delegate_sol 0.0005',
  ]);
});
