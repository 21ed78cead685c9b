import { backoff, batched } from '@elisym-fleet/shared/async';
import {
  filesOf,
  loadNostrJobs,
  markDelivered,
  type NostrJob,
  replaceResultEvent,
  type StoredResult,
  storeResultEvents,
} from '@elisym-fleet/shared/ledger';
import { countEarnings, countJobs, timeStage } from '@elisym-fleet/shared/metrics';
import { awaitsPull } from '@elisym-fleet/shared/orders';
import { type NostrEvent, pulledResult } from '@elisym-fleet/shared/protocol';
import type { Handler, Later } from '@elisym-fleet/shared/queues';
import { recordFailure, type StepFailure } from '@elisym-fleet/shared/recovery';
import type { IngestParts } from '../dependencies.ts';
import { identityOfJob } from './job-identity.ts';
import { resultComposer } from './result-event.ts';
import { resultPublisher } from './result-publisher.ts';
import { resultWithholder } from './withheld-results.ts';

/** A refused result that is longer than this is tried again as a file. An event that points at one file is shorter. */
const ENVELOPE_LENGTH = 2048;

const NO_FORMER_KEY: StepFailure = {
  kind: 'outage',
  afterMs: 60_000,
  cause:
    'it was ordered from a former Nostr key; give ingest ELISYM_FORMER_NOSTR_SECRET_KEYS, as "elisym export" writes it',
};

/** The handler of the deliver queue: signs a result once, and sends that event until it has arrived. */
export function deliveryHandler(ingest: IngestParts, running: AbortSignal, onUploadFailure?: () => void): Handler {
  const { agent, ledger, log } = ingest;
  const { db } = ledger;
  const load = batched((ids: string[]) => loadNostrJobs(db, ids));
  const store = batched((signed: { id: string; event: NostrEvent }[]) => storeResultEvents(db, signed));
  const finish = batched((ids: string[]) => markDelivered(db, ids));
  const signers = new Map(
    [ingest.identity, ...(ingest.formerIdentities ?? []).flatMap(({ identity }) => identity ?? [])].map((identity) => [
      identity.publicKey,
      { identity, ...resultComposer({ ...ingest, identity }, onUploadFailure) },
    ]),
  );
  const withhold = resultWithholder(ingest, running);
  // If the ledger fails here, the job is still in the queue, and its next try marks it delivered.
  const send = resultPublisher(ingest, running, (job) => void conclude(job).catch(() => {}));

  async function conclude(job: NostrJob): Promise<undefined> {
    if (!(await finish(job.id))) return;
    countJobs('delivered');
    countEarnings({ asset: job.asset, amount: job.amount - job.feeAmount });
    timeStage('delivery', job.executedAt, new Date());
    log.info({ job: job.id }, 'delivered');
  }

  /** Undefined once the customer has it. */
  async function deliver(
    job: NostrJob,
    result: StoredResult,
    signal: AbortSignal,
  ): Promise<StepFailure | Later | undefined> {
    // A refusal goes out as an error. An unpaid broadcast gets none, since another provider may be serving it.
    if (result.refused && job.broadcast && job.received === 0n) return undefined;
    const signer = signers.get(identityOfJob(ingest, job)?.publicKey ?? '');
    if (!signer) return NO_FORMER_KEY;
    const { identity, compose, attach } = signer;
    if (awaitsPull(job)) return withhold(job, identity.publicKey, () => compose(job, result, signal));
    let event = job.resultEvent ?? undefined;
    if (!event) {
      const { resultDraft: draft, signature } = job;
      const composed = draft && signature ? pulledResult(draft, job, signature) : await compose(job, result, signal);
      if (!('tags' in composed)) return composed;
      event = await store({ id: job.id, event: identity.sign(composed) });
    }
    if (!event) return { afterMs: 0 };

    const status = await send(job, event, signal);
    if (status === 'arrived') return undefined;
    if (status === 'pending') {
      return {
        kind: 'outage',
        cause: 'no relay that the customer used has accepted the result yet',
        afterMs: backoff(4),
      };
    }
    const isText = filesOf(result).length === 0 && !result.refused && !result.verbatim;
    if (status === 'wrong-relays' || !isText || event.content.length <= ENVELOPE_LENGTH) {
      return { kind: 'fatal', cause: 'the relays that the customer used refused the result' };
    }
    const attached = await attach(job, result, signal);
    if (!('tags' in attached)) return attached;
    await replaceResultEvent(db, job.id, event, identity.sign(attached));
    return { afterMs: 0 };
  }

  return async (id, signal) => {
    const job = await load(id);
    if (job?.status !== 'executed' || !job.result) return undefined;
    const problem = await deliver(job, job.result, signal);
    if (problem)
      return 'cause' in problem
        ? recordFailure({ ledger, job, recovery: agent.settings.recovery, log }, problem)
        : problem;
    return conclude(job);
  };
}
