import { mkdtemp, readdir, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runChaos } from './run.ts';

test('through a fault of every kind, each payment gets one result or one refund', {
  timeout: 240_000,
}, async (context) => {
  const folder = await mkdtemp(join(tmpdir(), 'elisym-chaos-'));
  context.onTestFinished(async ({ task }) => {
    for (const name of task.result?.state === 'fail' ? await readdir(folder) : []) {
      if (name.endsWith('.log')) console.error(`${name}\n${await readFile(join(folder, name), 'utf8')}`);
    }
    await rm(folder, { recursive: true, force: true });
  });

  const shape = { seed: 1, spanMs: 12_000, outageMs: 3000, rounds: 1 };
  const { violations, counts, faults } = await runChaos({ ...shape, jobs: 45, folder, signal: context.signal });

  expect(violations).toEqual([]);
  // The rollback adds two jobs that fail. Of seven delegated buyers, three revoke, and may be too late.
  const { uncharged } = counts;
  expect(uncharged).toBeLessThanOrEqual(3);
  expect(counts).toMatchObject({
    payments: 47 - uncharged,
    oneResult: 42 - uncharged,
    oneRefund: 5,
    pulled: 7 - uncharged,
  });
  expect(new Set(faults.map(({ kind }) => kind))).toEqual(
    new Set(['kill', 'hang', 'roll', 'flush', 'stop', 'drop', 'throttle', 'stall', 'restart', 'rollback']),
  );
});
