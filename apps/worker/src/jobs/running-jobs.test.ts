import * as books from '@elisym-fleet/shared/ledger';
import { createLogger } from '@elisym-fleet/shared/log';
import { expect, onTestFinished, test } from 'vitest';
import { addJobs } from '../../../../tests/support/jobs.ts';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { openRunner, scriptSkill } from '../../../../tests/support/runner.ts';
import { RunningJobs } from './running-jobs.ts';

const log = createLogger({ LOG_LEVEL: 'silent' });

test('a sandboxed script is heard while it runs, by its last line and without its secrets', async () => {
  const source = '#!/bin/sh\nprintf "1%% early\\r\\n40%% key $TOKEN\\r\\n\\r\\n" >> "$ELISYM_PROGRESS_FILE"\nsleep 20';
  const skill = scriptSkill(source, { env: ['TOKEN'] });
  const { runner } = await openRunner([skill], { env: { TOKEN: 'very-secret' } });
  const heard = new AbortController();
  const hooks = { signal: heard.signal, onProgress: (progress) => heard.abort(progress) };
  await expect(runner.run(skill, { id: 'j', input: { text: '' } }, hooks)).rejects.toEqual({
    percent: 40,
    text: 'key [secret]',
  });
});

test('progress is stored as it changes and sent once in 10 s, and a run that never ended is noted once', async () => {
  const ledger = await books.openLedger(await freshDatabase(), { publicKey: 'a'.repeat(64), network: 'devnet' }, log);
  onTestFinished(() => ledger.close());
  const { db } = ledger;
  const listener = await ledger.pool.connect();
  onTestFinished(() => listener.release(true));
  const sent = {};
  listener.on('notification', ({ payload }) => {
    const { id, content } = JSON.parse(payload);
    sent[id] = [...(sent[id] ?? []), content];
  });
  await listener.query('listen elisym');
  const ids = ['private', 'public', 'silent', 'quick'];
  const paid = { status: 'paid', customer: 'c', skill: 's', asset: 'sol', amount: 1n };
  await addJobs(
    db,
    ids.map((id) => ({ id, ...paid })),
  );
  const running = new RunningJobs(db, log);
  const [secret, open, silent, quick] = ids.map((id) =>
    running.track({ id, delivery: 'pushed', isPublic: id === 'public' }),
  );
  await quick.end();
  const rows = async () => (await books.loadJobs(db, ids)).map((job) => [job.running, job.progress?.percent]);
  for (const percent of [40, 50]) {
    for (const run of [secret, open]) run.onProgress({ percent, text: 'page 2' });
    await expect.poll(rows, { timeout: 9000 }).toEqual([
      [true, percent],
      [true, percent],
      [true, undefined],
      [false, undefined],
    ]);
  }
  await Promise.all([secret, open, silent].map((run) => run.end()));
  expect(sent).toEqual({ private: ['40%'], public: ['40% page 2'] });

  await books.countAttempt(db, { id: 'public', status: 'paid' }, 'it crashed');
  for (const id of [...ids, ...ids]) await books.noteRestart(db, id);
  const restarts = async (id) => (await books.jobTimeline(db, id)).filter(({ kind }) => kind === 'restarted').length;
  expect(await Promise.all(ids.map(restarts))).toEqual([1, 0, 1, 0]);
  expect(await rows()).toEqual(ids.map(() => [false, undefined]));
});
