import { backoff } from '@elisym-fleet/shared/async';
import { type Db, type Job, placeAmongHolds, readOwnerRecord } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import { awaitsPull, isTurnedAway, unpaidJobsAllowed } from '@elisym-fleet/shared/orders';
import { DELEGATION_TEXT, formatMoney, meteredCharge } from '@elisym-fleet/shared/protocol';
import type { Later } from '@elisym-fleet/shared/queues';
import type { StepFailure } from '@elisym-fleet/shared/recovery';
import type { Skill } from '@elisym-fleet/shared/skills';

/** Why a job that is paid for only afterwards must wait or end before it runs, if it must. */
export async function whyNotOnCredit(db: Db, job: Job): Promise<StepFailure | Later | undefined> {
  const place = awaitsPull(job) ? await placeAmongHolds(db, job.id) : undefined;
  if (!place) return undefined;
  const record = await readOwnerRecord(db, place.owner);
  if (isTurnedAway(record))
    return { kind: 'fatal', cause: 'too many pulls have failed in the last hour', notice: DELEGATION_TEXT.givenUp };
  if (place.ahead < unpaidJobsAllowed(record)) return undefined;
  return { afterMs: backoff(2 + (Date.now() - (job.paidAt?.getTime() ?? 0)) / 10_000) };
}

/** What is to be pulled for a job whose script has reported this cost. Undefined for a job that is not paid by a pull. */
export function chargeFor(
  job: Job,
  { name, metered }: Skill,
  reported: string | undefined,
  log: Logger,
): bigint | undefined {
  if (!awaitsPull(job)) return undefined;
  const charge = metered ? meteredCharge(reported, metered, job.amount) : job.amount;
  if (charge !== undefined) return charge;
  log.warn(
    { job: job.id },
    `${name} wrote no whole number of subunits to $ELISYM_CHARGE_FILE, so the job costs its price of ${formatMoney(job)}`,
  );
  return job.amount;
}
