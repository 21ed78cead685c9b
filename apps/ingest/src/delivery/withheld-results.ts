import { backoff } from '@elisym-fleet/shared/async';
import { type NostrJob, storeResultDraft } from '@elisym-fleet/shared/ledger';
import { DELEGATION_TEXT, type EventTemplate, filters, repliesTo } from '@elisym-fleet/shared/protocol';
import type { Later } from '@elisym-fleet/shared/queues';
import type { StepFailure } from '@elisym-fleet/shared/recovery';
import type { IngestParts } from '../dependencies.ts';

const ASK_MS = 3000;
const POLL = { firstMs: 200, longestMs: 5000 };

type ComposeWithheld = () => Promise<EventTemplate | StepFailure | Later>;

/**
 * Prepares the result of a delegated job that is not paid for yet. All that can fail short of sending it is done
 * before the pull, so that its owner is charged only for a result that we can deliver.
 */
export function resultWithholder(
  { ledger, relays }: IngestParts,
  running: AbortSignal,
): (job: NostrJob, provider: string, compose: ComposeWithheld) => Promise<StepFailure | Later> {
  let connectedAt = Date.now();
  ledger.notifications.listen(({ type }) => {
    if (type === 'reconnected') connectedAt = Date.now();
  }, running);

  async function obstacle(job: NostrJob, provider: string): Promise<StepFailure | undefined> {
    const carriers = relays.carriersOf(job).filter(({ connected }) => connected);
    if (carriers.length === 0)
      return { kind: 'outage', cause: 'no relay that the customer used is connected', afterMs: backoff(4) };
    if (Math.min(job.createdAt.getTime(), job.requestedAt * 1000) >= connectedAt) return undefined;
    // This ledger may be an older copy of one that told the customer that it would not be charged.
    const filter = filters.repliesToJob(provider, job.id);
    const sent = await Promise.all(carriers.map((relay) => relay.query(filter, ASK_MS)));
    if (sent.every((events) => events === undefined))
      return { kind: 'outage', cause: 'no relay says whether its customer has had an error', afterMs: backoff(4) };
    const ours = sent.flatMap((events) => events ?? []).filter(({ pubkey }) => pubkey === provider);
    return repliesTo(job.id, ours).error === undefined
      ? undefined
      : { kind: 'fatal', cause: 'a relay shows that its customer has had an error', notice: DELEGATION_TEXT.givenUp };
  }

  return async (job, provider, compose) => {
    if (!job.resultDraft) {
      const draft = (await obstacle(job, provider)) ?? (await compose());
      if ('cause' in draft) return { notice: DELEGATION_TEXT.givenUp, ...draft };
      if (!('tags' in draft)) return draft;
      await storeResultDraft(ledger, job.id, draft);
    }
    const waitedMs = Date.now() - (job.executedAt?.getTime() ?? 0);
    return { afterMs: Math.round(Math.min(POLL.firstMs + Math.max(waitedMs, 0) / 8, POLL.longestMs)) };
  };
}
