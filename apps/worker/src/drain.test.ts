import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { settingsSchema } from '@elisym-fleet/shared/config';
import {
  insertJobs,
  liveCopies,
  liveServices,
  openLedger,
  readActivity,
  readObligations,
} from '@elisym-fleet/shared/ledger';
import { openQueues } from '@elisym-fleet/shared/queues';
import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { freshDatabase } from '../../../tests/support/postgres.ts';
import { scriptSkill } from '../../../tests/support/runner.ts';
import { startWorker } from './index.ts';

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
  const skill = scriptSkill('touch started; until [ -e finish ]; do sleep 0.05; done; echo done');
  const parts = { agent, skills: [skill], modelKeys: {}, env: { PATH: process.env.PATH }, ledger, queues, log };
  const worker = await startWorker({ ...parts, sandbox: 'none' });
  const id = 'b'.repeat(64);
  const order = { id, customer: 'c'.repeat(64), skill: skill.name, input: { text: 'a' }, requestedAt: 1 };
  const terms = { door: 'shop', delivery: 'fetched', isPublic: false, method: 'free', asset: 'sol', amount: 0n };
  await insertJobs(ledger.db, [{ ...order, ...terms, status: 'paid', paidAt: new Date() }]);
  await queues.run.add(id);
  await expect.poll(() => existsSync(join(skill.folder, 'started'))).toBe(true);
  await expect.poll(() => liveServices(ledger.db)).toHaveLength(1);

  const stopped = worker.stop(new AbortController().signal);
  await expect.poll(() => liveServices(ledger.db)).toEqual([]);
  expect(await running()).toEqual([true, true, true]);
  writeFileSync(join(skill.folder, 'finish'), '');
  await stopped;
  await expect.poll(running).toEqual([false, false, false]);
});
