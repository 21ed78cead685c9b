import { pause } from '@elisym-fleet/shared/async';
import {
  countHolds,
  type DelegatedJob,
  exclusively,
  heldAmounts,
  placeHold,
  readOwnerRecord,
  rejectDelegated,
  uncheckedJobs,
} from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import { countRefusal } from '@elisym-fleet/shared/metrics';
import { delegationRefusal, isTurnedAway, type Refusal, unavailable } from '@elisym-fleet/shared/orders';
import { STABLECOIN } from '@elisym-fleet/shared/protocol';
import {
  type DelegateFunds,
  examineDelegate,
  readTokenAccounts,
  setAsideLaggingNodes,
  type TokenAccount,
} from '@elisym-fleet/shared/solana';
import type { PullContext } from './context.ts';
import { bookEarlierPulls, isInherited } from './earlier-pulls.ts';

/** A node gives no more accounts in one call. */
const AT_ONCE = 100;
/** Long enough for a live node to pass a slot, and to catch up with a customer's node that is a moment ahead. */
const REREAD_AFTER_MS = 1000;

/** Why the job's amount cannot be pulled from this account, beside the amount that other jobs hold. */
export function whyNotPullable(
  { owner, delegate, amount }: DelegatedJob,
  account: TokenAccount | undefined,
  held = 0n,
): Refusal | undefined {
  if (account?.owner !== owner || account.delegate !== delegate) return delegationRefusal('notApproved');
  if (account.delegatedAmount - held < amount) return delegationRefusal('lowAllowance');
  if (account.amount - held < amount) return delegationRefusal('lowBalance');
  return account.frozen ? delegationRefusal('frozen') : undefined;
}

interface ApprovalsReading {
  accounts: Map<string, TokenAccount>;
  slot: number;
  /** A `performance.now()`. */
  askedAt: number;
  /** Read only if some owner could pay, so that empty wallets cost one call for all. */
  funds: DelegateFunds | undefined;
}

async function readChain({ agent, nodes, delegate }: PullContext, jobs: DelegatedJob[]): Promise<ApprovalsReading> {
  await setAsideLaggingNodes(nodes);
  const askedAt = performance.now();
  // A pull from our own wallet would move nothing.
  const owners = [...new Set(jobs.map(({ owner }) => owner))].filter((owner) => owner !== agent.address);
  const { accounts, slot } = await readTokenAccounts(nodes, owners, STABLECOIN, agent.network);
  const mayRun = delegate && jobs.some((job) => !whyNotPullable(job, accounts.get(job.owner)));
  const funds = mayRun ? await examineDelegate(nodes, delegate.publicKey.toBase58(), agent) : undefined;
  return { accounts, slot, askedAt, funds };
}

/** Places the job's hold, or ends the job. Undefined if another watcher was first. */
function decide(
  context: PullContext,
  job: DelegatedJob,
  reading: ApprovalsReading | undefined,
): Promise<'held' | Refusal | undefined> {
  return exclusively(context.ledger, 'money', async (db) => {
    async function whyNot(): Promise<Refusal | undefined> {
      if (job.delegate !== context.delegate?.publicKey.toBase58()) return delegationRefusal('noDelegate');
      if (!reading) return delegationRefusal('unverified');
      const { accounts, slot, askedAt, funds } = reading;
      const held = await heldAmounts(db, [job.owner], { slot, ageSecs: (performance.now() - askedAt) / 1000 });
      const refusal = whyNotPullable(job, accounts.get(job.owner), held.get(job.owner));
      if (refusal) return refusal;
      if (isTurnedAway(await readOwnerRecord(db, job.owner))) return delegationRefusal('failedPulls');
      return (await countHolds(db)) < (funds?.pulls ?? 0) ? undefined : unavailable('delegate-funds');
    }
    const refusal = await whyNot();
    const moved = await (refusal ? rejectDelegated(db, job.id, refusal.text) : placeHold(db, job.id));
    return moved ? (refusal ?? 'held') : undefined;
  });
}

/** Undefined if the node fails, or is not past `afterSlot`. */
async function readApprovals(
  context: PullContext,
  jobs: DelegatedJob[],
  afterSlot = -1,
): Promise<ApprovalsReading | undefined> {
  try {
    const reading = await readChain(context, jobs);
    if (reading.slot <= afterSlot) throw new Error('the node stands still');
    return reading;
  } catch (error) {
    context.signal.throwIfAborted();
    return void context.log.warn(`an approval could not be read: ${describeError(error)}`);
  }
}

async function decideAll(context: PullContext, jobs: DelegatedJob[], reading?: ApprovalsReading): Promise<void> {
  const { log } = context;
  for (const job of jobs) {
    // A ledger that has lost the job may have pulled for it, and so used the approval up. It is asked again before any pull.
    if (reading && isInherited(context, job)) await bookEarlierPulls(context, job).catch(() => {});
    const decision = await decide(context, job, reading);
    if (decision === 'held') {
      log.info({ job: job.id }, `approved by ${job.owner}`);
      context.onHeld(job.id);
    } else if (decision) {
      countRefusal(decision.reason);
      log.info({ job: job.id }, `refused: ${decision.reason}`);
    }
  }
  if (reading?.funds) context.onFundsChanged();
}

/** Reads the approvals of the delegated jobs that have just been admitted, and lets each run or ends it. Returns how many there were. */
export async function checkApprovals(context: PullContext): Promise<number> {
  const jobs = await uncheckedJobs(context.ledger.db, AT_ONCE);
  if (jobs.length === 0) return 0;
  const reading = await readApprovals(context, jobs);
  // A stalled node lacks an approval that was just made. So an account counts against its job only once a later slot shows it too.
  const doubted = reading ? jobs.filter((job) => whyNotPullable(job, reading.accounts.get(job.owner))) : [];
  await decideAll(
    context,
    jobs.filter((job) => !doubted.includes(job)),
    reading,
  );
  if (reading && doubted.length > 0) {
    await pause(REREAD_AFTER_MS, context.signal);
    context.signal.throwIfAborted();
    await decideAll(context, doubted, await readApprovals(context, doubted, reading.slot));
  }
  return jobs.length;
}
