import { DELEGATION_TEXT } from '@elisym-fleet/shared/protocol';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { PRICE, SKILL, setUp } from '../../../../tests/support/delegation.ts';
import { EmptyResult } from '../failures.ts';
import { JobTimer } from './job-timer.ts';
import { runHandler } from './run-job.ts';

/** `work` runs a job in a worker whose metered skill ends as `outcome` says. */
async function withWorker() {
  const world = await setUp();
  const skill = { ...SKILL, metered: { min: 1000n } };
  const warnings = [];
  let runs = 0;
  function work({ id }, outcome = () => ({ text: 'done', charge: '2000' })) {
    const handler = runHandler({
      settings: { recovery: { max_retries: 1 }, blossom: {} },
      loadedSkills: { all: [skill], find: () => skill, healthOf() {} },
      runner: { run: async () => outcome(runs++) },
      ledger: world.ledger,
      queues: { deliver: { doOrAdd() {} } },
      log: pino({ level: 'warn' }, { write: (line) => warnings.push(JSON.parse(line).msg) }),
      jobTimer: new JobTimer(),
    });
    return handler(id, new AbortController().signal);
  }
  return { ...world, work, warnings, runs: () => runs };
}

test('a run sets the charge, and a refusal or an empty result costs nothing', async () => {
  const { owner, orderOf, start, load, work, warnings } = await withWorker();
  async function ending(outcome) {
    const order = orderOf(owner());
    await start([order]);
    await work(order, outcome);
    return load(order);
  }
  const metered = await ending();
  expect([metered.status, metered.amount, metered.result, warnings]).toEqual(['executed', 2000n, { text: 'done' }, []]);
  expect((await ending(() => ({ text: 'done', charge: 'lots' }))).amount).toBe(PRICE);
  expect(warnings).toEqual([expect.stringContaining('$ELISYM_CHARGE_FILE')]);
  const notice = 'The provider refused: No.';
  expect(await ending(() => ({ text: notice, refused: true }))).toMatchObject({ status: 'failed', notice });
  const empty = await ending(() => Promise.reject(new EmptyResult('it printed nothing')));
  expect(empty).toMatchObject({ status: 'failed', notice: DELEGATION_TEXT.emptyResult });
});

test('an owner who orders many jobs and then revokes gets three runs', async () => {
  const { owner, orderOf, start, ready, pull, load, work, runs } = await withWorker();
  const payer = owner(9n * PRICE);
  const orders = Array.from({ length: 6 }, () => orderOf(payer));
  for (const order of orders) await start([order]);
  payer.revoke();
  for (const order of orders) await work(order);
  for (const order of orders.slice(0, 3)) {
    await pull(await ready(order));
    for (const waiting of orders.slice(3)) await work(waiting);
  }
  const notices = (await Promise.all(orders.map(load))).map(({ notice }) => notice);
  expect(notices).toEqual([...Array(3).fill(DELEGATION_TEXT.notLanded), ...Array(3).fill(DELEGATION_TEXT.givenUp)]);
  expect(runs()).toBe(3);
});
