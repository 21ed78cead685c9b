import { pause } from '@elisym-fleet/shared/async';
import { isSettled } from './audit.ts';
import { buy, type PlannedJob, type Purchase } from './customers.ts';
import { gatherEvidence } from './evidence.ts';
import type { Stage } from './stage.ts';

const WAIT_MS = 60_000;

/** Gives up in silence, since the audit reports what has not happened. */
async function until(holds: () => Promise<boolean>, signal: AbortSignal): Promise<void> {
  for (const deadline = performance.now() + WAIT_MS; performance.now() < deadline; await pause(1000, signal)) {
    signal.throwIfAborted();
    if (await holds()) return;
  }
}

/** Waits until each purchase has a result or a refund. */
export function awaitSettled(stage: Stage, purchases: Purchase[], signal: AbortSignal): Promise<void> {
  return until(async () => {
    // After Postgres has been away, automatic refunds wait until the blockhashes of before have expired.
    stage.chain.expireBlockhash();
    return (await gatherEvidence(stage, purchases)).sales.every(isSettled);
  }, signal);
}

const doomed = (asset: PlannedJob['asset'], beforePaying: PlannedJob['beforePaying']): PlannedJob => ({
  ...{ asset, skill: `${asset}-script`, input: `fail around a rollback, in ${asset}` },
  ...{ relays: [0, 1], freeloads: false, beforePaying },
});

/**
 * Two jobs are invoiced, and the ledger is copied. They are then paid, fail and are refunded, and the copy is put back
 * under the running services. Nothing else is sold meanwhile: an invoice that the copy lacks could never be served.
 */
export async function rollBackLedger(stage: Stage, signal: AbortSignal): Promise<Purchase[]> {
  const purchases: Purchase[] = [];
  let rollBack: () => Promise<void>;
  async function snapshot(): Promise<void> {
    rollBack = await stage.snapshotLedger();
  }
  const buyAnother = async () => void purchases.push(await buy(stage, doomed('usdc', snapshot), signal));
  purchases.push(await buy(stage, doomed('sol', buyAnother), signal));
  await awaitSettled(stage, purchases, signal);
  await rollBack();
  // A second refund could come only once the older ledger has seen the jobs fail.
  const ids = purchases.map(({ jobId }) => jobId);
  await until(async () => (await stage.countFailed(ids)) === ids.length, signal);
  return purchases;
}
