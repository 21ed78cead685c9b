import { backoff, pause } from '@elisym-fleet/shared/async';
import type { ListedDebt } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import type { Refunder, RefundOutcome } from '@elisym-fleet/shared/refunds';

/** A blockhash lasts 60 to 90 s: time for one refund to expire and the next to land. */
const PATIENCE_MS = 180_000;
/** Public nodes throttle a long run of refunds. */
const TRIES = 4;

async function payPatiently(refunder: Refunder, debtId: number): Promise<RefundOutcome> {
  const signal = AbortSignal.timeout(PATIENCE_MS);
  for (let failures = 1; ; failures++) {
    try {
      return await refunder.pay(debtId, signal);
    } catch (error) {
      if (signal.aborted) throw new Error(`no refund was confirmed in ${PATIENCE_MS / 1000} s`);
      if (failures === TRIES) throw error;
      await pause(backoff(failures));
    }
  }
}

/** One at a time, so that each sees what the last left in the wallet. An outage ends the run; a blocked debt does not. */
export async function* payDebts(refunder: Refunder, debts: ListedDebt[]): AsyncGenerator<[ListedDebt, RefundOutcome]> {
  let outage = false;
  for (const debt of debts) {
    const outcome: RefundOutcome = outage
      ? { status: 'owed', problem: 'not tried, because of the failure before it' }
      : await payPatiently(refunder, debt.id).catch((error) => {
          outage = true;
          return { status: 'owed', problem: `${describeError(error)}; run this again, which never pays twice` };
        });
    yield [debt, outcome];
  }
}
