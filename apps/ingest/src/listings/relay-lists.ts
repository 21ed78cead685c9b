import { pause } from '@elisym-fleet/shared/async';
import { filters, isAgentsList, type Listing, type NostrEvent, relayLists } from '@elisym-fleet/shared/protocol';
import type { IngestParts } from '../dependencies.ts';

/** How long a relay has to show what it holds. */
const ASK_MS = 5000;

/**
 * The relay lists to publish, each with the date that it must be later than. A list that the operator made with
 * another client is never replaced, so the relays are asked first, and one at least must have answered.
 */
export async function listsToPublish(
  { agent, relays }: IngestParts,
  signal: AbortSignal,
): Promise<{ list: Listing; laterThan: number }[]> {
  const ask = (): Promise<(NostrEvent[] | undefined)[]> =>
    Promise.all(relays.all.map((relay) => relay.query(filters.relayLists(agent.publicKey), ASK_MS)));
  let pages = await ask();
  while (pages.every((page) => !page) && !signal.aborted) pages = await pause(ASK_MS, signal).then(ask);
  const found = pages.flatMap((page) => page ?? []).sort((a, b) => b.created_at - a.created_at);
  return relayLists(signal.aborted ? [] : agent.settings.relays).flatMap((list) => {
    const newest = found.find(({ kind }) => kind === list.kind);
    return newest && !isAgentsList(newest) ? [] : { list, laterThan: newest?.created_at ?? 0 };
  });
}
