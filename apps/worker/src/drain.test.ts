import { settingsSchema } from '@elisym-fleet/shared/config';
import { liveCopies, liveServices, openLedger, readActivity, readObligations } from '@elisym-fleet/shared/ledger';
import { openQueues } from '@elisym-fleet/shared/queues';
import { pino } from 'pino';
import { expect, onTestFinished, test, vi } from 'vitest';
import { freshDatabase } from '../../../tests/support/postgres.ts';
import { startWorker } from './index.ts';

const job = vi.hoisted(() => ({ finish: undefined }));
vi.mock('./jobs/run-job.ts', () => ({ runHandler: () => () => new Promise((resolve) => (job.finish = resolve)) }));

test('a draining worker is offered no work, and counts as running until its last job has ended', async () => {
  const log = pino({ enabled: false });
  const agent = { publicKey: 'a'.repeat(64), network: 'devnet', settings: settingsSchema.parse({ name: 'a' }) };
  const databaseUrl = await freshDatabase();
  const ledger = await openLedger(databaseUrl, agent, log);
  const queues = await openQueues({ databaseUrl, publicKey: agent.publicKey }, log);
  onTestFinished(() => queues.close().then(() => ledger.close()));
  const running = async () => [
    (await liveCopies(ledger.db)).length > 0,
    (await readActivity(databaseUrl)).running,
    (await readObligations(databaseUrl, [])).running,
  ];
  const worker = await startWorker({ agent, skills: [], modelKeys: {}, env: {}, sandbox: 'none', ledger, queues, log });
  await queues.run.add('b'.repeat(64));
  await expect.poll(() => job.finish).toBeDefined();
  await expect.poll(() => liveServices(ledger.db)).toHaveLength(1);

  const stopped = worker.stop(new AbortController().signal);
  await expect.poll(() => liveServices(ledger.db)).toEqual([]);
  expect(await running()).toEqual([true, true, true]);
  job.finish();
  await stopped;
  await expect.poll(running).toEqual([false, false, false]);
});
