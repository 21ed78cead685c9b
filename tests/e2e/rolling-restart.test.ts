import { heartbeat, openLedger } from '@elisym-fleet/shared/ledger';
import { createLogger } from '@elisym-fleet/shared/log';
import { findTag, KIND, readFeedback } from '@elisym-fleet/shared/protocol';
import { expect, onTestFinished, test } from 'vitest';
import { startMonitored } from '../support/monitored.ts';
import { createWorld, order, scriptSkill, type World } from '../support/world.ts';

// Copies of one version are replaced here, as after a change of settings. A new version with a migration does not run
// beside older copies: see ledger/migrate.test.ts.

const replies = ({ relays, agent }: World, kind: number) =>
  relays[0].query({ kinds: [kind], authors: [agent.publicKey] });
const statuses = (world: World) => replies(world, KIND.feedback).map((event) => readFeedback(event)?.status);

async function serve(world: World, role: string, ...args: string[]) {
  return { role, ...(await startMonitored(world, ['--role', role, ...args])) };
}

test('two of each service are replaced under load, and no request is refused, lost or answered twice', {
  timeout: 180_000,
}, async () => {
  const skills = { shout: scriptSkill('shout', { shell: 'sleep 0.3; tr a-z A-Z' }) };
  // More customers than places, so that a worker always drains with jobs in the queue.
  const world = await createWorld({ skills, settings: { worker: { concurrency: 2 } } });
  const roles = ['ingest', 'payment-watcher', 'worker'];
  const old = await Promise.all([...roles, ...roles].map((role) => serve(world, role)));
  for (const service of old) await service.ready();

  let bought = 0;
  let rolling = true;
  const load = Promise.all(
    Array.from({ length: 6 }, async () => {
      const customer = world.customer();
      while (rolling) {
        const input = `job ${bought++}`;
        expect(await (await order(customer, 'shout', input)).result()).toBe(input.toUpperCase());
      }
    }),
  );
  async function roll() {
    for (const wave of [old.slice(0, 3), old.slice(3)]) {
      const before = bought;
      await expect.poll(() => bought).toBeGreaterThan(before + 6);
      await Promise.all(
        wave.map(async ({ role, program }) => {
          expect(await program.stop()).toBe(0);
          await (await serve(world, role)).ready();
        }),
      );
    }
  }
  await Promise.all([load, roll().finally(() => (rolling = false))]);

  expect(statuses(world)).not.toContain('error');
  expect(statuses(world).filter((status) => status === 'payment-required')).toHaveLength(bought);
  expect(replies(world, KIND.result)).toHaveLength(bought);
  expect(world.chain.balance(world.agent.address, 'sol')).toBe(9_700_000n * BigInt(bought));
});

test('requests wait for the replacement of the only worker, and another copy takes those of an ingest that drains', async () => {
  const world = await createWorld();
  const [leaving, staying, watcher, worker] = await Promise.all(
    ['ingest', 'ingest', 'payment-watcher', 'worker'].map((role) => serve(world, role)),
  );
  for (const service of [leaving, staying, watcher, worker]) await service.ready();
  const log = createLogger({ LOG_LEVEL: 'silent' });
  const ledger = await openLedger(world.env.DATABASE_URL, { publicKey: world.agent.publicKey, network: 'devnet' }, log);
  const ended = new AbortController();
  onTestFinished(() => {
    ended.abort();
    return ledger.close();
  });
  const customer = world.customer();
  await worker.program.stop();
  await expect.poll(staying.metrics).toMatchObject({ 'elisym_skill_on_sale{skill="shout"}': 0 });
  expect(await staying.reasons()).toEqual([]);

  const held = order(customer, 'shout', 'held');
  await expect.poll(() => world.relays[0].query({ kinds: [KIND.request] })).toHaveLength(1);
  void leaving.program.stop();
  await leaving.program.printed(/stopping/);
  // The replacement's first heartbeat, which a busy machine might not bring within the 10 s.
  heartbeat(
    ledger.db,
    () => ({
      role: 'worker',
      queue: { passed: true },
      models: [],
      concurrency: 1,
      runMs: 0,
      skills: [{ name: 'shout' }],
    }),
    ended.signal,
    log,
  );
  await serve(world, 'worker');
  expect(await (await held).result()).toBe('HELD');
  expect(statuses(world)).not.toContain('error');
});

test('copies with different skills serve them all, and leave each other’s cards and results alone', async () => {
  const skills = { old: scriptSkill('old'), new: scriptSkill('new', { shell: 'sleep 1; tr a-z A-Z' }) };
  const world = await createWorld({ skills, settings: { recovery: { max_retries: 1 } } });
  const [relay] = world.relays;
  const cards = () =>
    replies(world, KIND.card)
      .filter(({ content }) => content.includes('A test skill'))
      .map((event) => findTag(event, 'd')?.[1])
      .sort();
  const all = await Promise.all([
    serve(world, 'ingest', '--role', 'payment-watcher', '--role', 'worker', '--skill', 'old'),
    serve(world, 'worker', '--skill', 'new'),
  ]);
  for (const service of all) await service.ready();
  await expect.poll(cards).toEqual(['old']);
  const newIngest = await serve(world, 'ingest', '--skill', 'new');
  await newIngest.ready();
  await expect.poll(cards).toEqual(['new', 'old']);

  const customer = world.customer();
  const jobs = await Promise.all(['old', 'new', 'old', 'new'].map((skill, n) => order(customer, skill, `job ${n}`)));
  expect(await Promise.all(jobs.map((job) => job.result()))).toEqual(['JOB 0', 'JOB 1', 'JOB 2', 'JOB 3']);
  expect(statuses(world)).not.toContain('error');
  for (const { program } of all) expect(program.stdout).not.toContain('waiting:');
  await expect(order(customer, 'neither', 'job')).rejects.toThrow(/no such capability/);

  relay.dropConnections();
  expect(await (await order(world.customer(), 'new', 'again')).result()).toBe('AGAIN');
  for (const service of [all[0], newIngest]) await service.ready();
  expect(cards()).toEqual(['new', 'old']);

  // A result that no relay takes is the other copy's business, and the drain would otherwise last 29 s.
  const stuck = await order(customer, 'new', 'stuck');
  await relay.stop();
  await all[1].program.printed(new RegExp(`${stuck.jobId}.*ran new`));
  await expect.poll(newIngest.metrics).toMatchObject({ 'elisym_queue_depth{queue="deliver"}': 1 });
  const began = Date.now();
  expect(await newIngest.program.stop()).toBe(0);
  expect(Date.now() - began).toBeLessThan(25_000);
  await relay.start();
  expect(await stuck.result()).toBe('STUCK');
  await expect.poll(cards).toEqual(['old']);
});
