import { whyClosed } from '@elisym-fleet/shared/availability';
import { heartbeat, openLedger } from '@elisym-fleet/shared/ledger';
import { createLogger } from '@elisym-fleet/shared/log';
import { offerAt } from '@elisym-fleet/shared/orders';
import { DEFAULT_FEE } from '@elisym-fleet/shared/protocol';
import { expect, onTestFinished, test } from 'vitest';
import { settingsSchema } from '../../../../packages/shared/src/config/settings.ts';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { CapacityWatch } from './capacity.ts';

const log = createLogger({ LOG_LEVEL: 'silent' });
const free = { name: 'free', price: { asset: 'sol', amount: 0n } };
const priced = { name: 'priced', price: { asset: 'sol', amount: 1n } };

/** An ingest that sells `free`, beside a worker for both skills and no watcher. */
async function stage() {
  const ledger = await openLedger(await freshDatabase(), { publicKey: '0'.repeat(64), network: 'devnet' }, log);
  const ended = new AbortController();
  onTestFinished(() => {
    ended.abort();
    return ledger.close();
  });
  const beat = (report) => heartbeat(ledger.db, () => ({ queue: { passed: true }, ...report }), ended.signal, log);
  beat({
    role: 'ingest',
    relays: [],
    skills: [],
    holding: false,
    admitting: { id: 'us', startedAt: 0, answeredUntil: 0, beat: 0, skills: [] },
  });
  beat({ role: 'worker', models: [], concurrency: 1, runMs: 0, skills: [{ name: 'free' }, { name: 'priced' }] });
  const agent = { settings: settingsSchema.parse({ name: 'seller' }) };
  const capacity = new CapacityWatch({ agent, ledger, skills: [free], log }, 'us', ended.signal);
  await capacity.known();
  return { ledger, beat, capacity, why: (skill) => whyClosed(offerAt('nostr', skill), capacity.current)?.reason };
}

test('a request waits for the proof that its own skill lacks, and only while its time lasts', async () => {
  const { beat, capacity, why } = await stage();
  const held = capacity
    .hold({ skill: priced, input: {} }, performance.now() + 60_000)
    .then(() => why(priced) ?? 'open');
  await capacity.hold({ skill: free, input: {} }, performance.now() + 60_000);
  await capacity.hold({ skill: priced, input: {} }, performance.now() - 10_000);
  expect([why(free), why(priced)]).toEqual([undefined, 'no-watcher']);
  beat({ role: 'payment-watcher', holes: 0, fee: DEFAULT_FEE });
  expect(await held).toBe('open');
});

test('a ledger that answers and takes no writes decides nothing, and the agent stays started', async () => {
  const { ledger, capacity, why } = await stage();
  await ledger.pool.query(`alter table services add constraint refused check (false) not valid`);
  await ledger.pool.query('delete from services');
  await expect.poll(() => capacity.current).toBeUndefined();
  expect(capacity.started).toBe(true);
  await ledger.pool.query('alter table services drop constraint refused');
  await capacity.hold({ skill: free, input: {} }, performance.now() - 10_000);
  expect(why(free)).toBeUndefined();
});
