import { backoff, pause } from '@elisym-fleet/shared/async';
import { type Db, type Debt, type ListedDebt, loadDebt, secondsSinceRestore } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import type { Refunder, RefundOutcome } from '@elisym-fleet/shared/refunds';

/** A blockhash lasts 60 to 90 s: time for one refund to expire and the next to land. */
const TIMEOUT_MS = 180_000;
/** Public nodes throttle a long run of refunds. */
const TRIES = 4;

/** By then, a refund that was sent has landed or expired. */
const IN_FLIGHT_SECS = 120;

/** The ledger that a restore replaced may have sent a refund that the chain does not show yet. */
async function waitOutRestore(db: Db, debts: ListedDebt[]): Promise<void> {
  const ids = debts.map(({ id }) => id);
  const left = Math.ceil(IN_FLIGHT_SECS - ((await secondsSinceRestore(db, ids)) ?? IN_FLIGHT_SECS));
  if (left <= 0) return;
  console.error(`The ledger has just been restored. Waiting ${left} s, in case an earlier refund is still on its way.`);
  await pause(left * 1000);
}

async function payWithRetries(refunder: Refunder, debtId: number): Promise<RefundOutcome> {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  for (let failures = 1; ; failures++) {
    try {
      return await refunder.pay(debtId, signal);
    } catch (error) {
      if (signal.aborted) throw new Error(`no refund was confirmed in ${TIMEOUT_MS / 1000} s`);
      if (failures === TRIES) throw error;
      await pause(backoff(failures));
    }
  }
}

/** The outcome of a debt that the run could not finish. One with a signed refund is not called owed, or it might be paid twice. */
function outcomeFromLedger({ refundedAt, refundSignature: signature }: Debt, cause: string): RefundOutcome {
  if (!signature) return { status: 'owed', problem: cause };
  if (refundedAt) return { status: 'refunded', signature };
  return { status: 'unknown', problem: `refund ${signature} may have landed, so do not pay it another way: ${cause}` };
}

/** One at a time, so that each sees what the last left in the wallet. An outage ends the run; a blocked debt does not. */
export async function* payDebts(
  db: Db,
  refunder: Refunder,
  debts: ListedDebt[],
): AsyncGenerator<[ListedDebt, RefundOutcome]> {
  await waitOutRestore(db, debts);
  let outage = false;
  for (const debt of debts) {
    const outcome = outage
      ? outcomeFromLedger(debt, 'not tried, because of the failure before it')
      : await payWithRetries(refunder, debt.id).catch(async (error) => {
          outage = true;
          const cause = `${describeError(error)}; run this again, which never pays twice`;
          const stored = await loadDebt(db, debt.id);
          return stored ? outcomeFromLedger(stored, cause) : { status: 'cancelled' as const };
        });
    yield [debt, outcome];
  }
}
