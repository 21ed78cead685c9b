import { backoff, batched, withTimeout } from '@elisym-fleet/shared/async';
import { type Job, loadJobs, markDelivered, storeResultEvents } from '@elisym-fleet/shared/ledger';
import { countEarnings, countJobs, timeStage } from '@elisym-fleet/shared/metrics';
import type { NostrEvent } from '@elisym-fleet/shared/protocol';
import type { Handler } from '@elisym-fleet/shared/queues';
import { setback } from '@elisym-fleet/shared/recovery';
import { LRUCache } from 'lru-cache';
import type { IngestParts } from '../dependencies.ts';
import { LONGEST_WAIT_SECS, type Receipts } from '../relays/relay-set.ts';
import { resultComposer } from './result-event.ts';

const TRY_MS = 1000;

type Outcome = 'arrived' | 'rejected' | 'pending';

/** The handler of the deliver queue: signs a result once, and sends that event until it has arrived. */
export function deliveryHandler(ingest: IngestParts): Handler {
  const { agent, identity, ledger, relays, log } = ingest;
  const { db } = ledger;
  const { recovery } = agent.settings;
  const load = batched((ids: string[]) => loadJobs(db, ids));
  const store = batched((signed: { id: string; event: NostrEvent }[]) => storeResultEvents(db, signed));
  const compose = resultComposer(ingest);
  const finish = batched((ids: string[]) => markDelivered(db, ids));
  /** For results that are still on their way, so that a relay which has answered is not asked again. */
  const pending = new LRUCache<string, Receipts>({ max: 20_000 });

  async function send(job: Job, event: NostrEvent, signal: AbortSignal): Promise<Outcome> {
    const posting = { priority: 'result', keepMs: LONGEST_WAIT_SECS * 1000 } as const;
    const earlier = pending.get(event.id);
    const receipts: Receipts = earlier ?? new Map();
    const { reachedCustomer } = relays.send(event, job, posting, receipts);
    // Only the first try waits: results for a slow relay must not fill the places of those for the others.
    for (let retries = 0; !earlier && retries <= recovery.delivery_retries && !signal.aborted; retries++) {
      if ((await withTimeout(reachedCustomer, TRY_MS, 'delivery').catch(() => undefined)) !== undefined) break;
      if (!relays.carriersOf(job).some((relay) => relay.connected)) break;
    }
    const outcome = judge(job, receipts);
    if (outcome === 'pending') pending.set(event.id, receipts);
    else pending.delete(event.id);
    return outcome;
  }

  function judge(job: Job, receipts: Receipts): Outcome {
    const carriers = relays.carriersSay(job, receipts);
    const answers = relays.all.map(({ url }) => receipts.get(url));
    const overdue = Date.now() - (job.executedAt?.getTime() ?? 0) > LONGEST_WAIT_SECS * 1000;
    if (answers.includes('accepted') && (carriers !== 'unanswered' || overdue)) return 'arrived';
    return answers.every((receipt) => receipt === 'rejected') ? 'rejected' : 'pending';
  }

  return async (id, signal) => {
    const job = await load(id);
    if (job?.status !== 'executed' || !job.result) return undefined;
    const hold = { ledger, job, recovery, log };
    let event = job.resultEvent ?? undefined;
    if (!event) {
      const composed = await compose(job, job.result, signal);
      if ('cause' in composed) return setback(hold, composed);
      if ('afterMs' in composed) return composed;
      event = await store({ id, event: identity.sign(composed) });
    }
    if (!event) return undefined;

    const outcome = await send(job, event, signal);
    if (outcome === 'pending')
      return setback(hold, { kind: 'outage', cause: 'no relay has accepted the result yet', afterMs: backoff(4) });
    if (outcome === 'rejected') {
      return setback(hold, {
        kind: 'fault',
        cause: 'every relay refused the result',
        afterMs: recovery.interval_secs * 1000,
      });
    }
    if (!(await finish(id))) return undefined;
    countJobs('delivered');
    countEarnings({ asset: job.asset, amount: job.amount - job.feeAmount });
    timeStage('delivery', job.executedAt, new Date());
    log.info({ job: id }, 'delivered');
    return undefined;
  };
}
