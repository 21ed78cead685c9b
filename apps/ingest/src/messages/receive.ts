import { batched, type Loop, pause, persist, repeat, TokenBucket } from '@elisym-fleet/shared/async';
import { saveRelayCursors, storeMessages } from '@elisym-fleet/shared/ledger';
import { isBlocked } from '@elisym-fleet/shared/orders';
import {
  filters,
  type Message,
  type NostrEvent,
  toNpub,
  unwrapMessage,
  WRAP_BACKDATING_SECS,
} from '@elisym-fleet/shared/protocol';
import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import type { IngestParts } from '../dependencies.ts';
import { Feed } from '../relays/feed.ts';

/**
 * A wrap is the encrypted envelope of a direct message. Opening one is costly, and a flood must leave the CPU to jobs.
 */
const WRAPS_PER_SECOND = 25;
const BURST = 200;
/** Bounds the memory of wraps that wait. A wrap weighs its characters plus `BASE_WEIGHT`. */
const MAX_WEIGHT = 16 << 20;
const BASE_WEIGHT = 2048;
/** NIP-44 holds no more. */
const MAX_CONTENT = 87_472;
/** After a longer stop, older messages are not fetched. */
const MAX_AGE_SECS = 30 * 86_400;
const SAVE_MS = 10_000;

const cursorKey = (url: string): string => `messages ${url}`;

/** Keeps the direct messages that the relays bring in the ledger, until `signal` aborts. */
export function receiveMessages(ingest: IngestParts, cursors: Map<string, number>, signal: AbortSignal): Loop {
  const { agent, identity, ledger, relays, log } = ingest;
  const seen = new LRUCache<string, true>({ max: 50_000 });
  const allowance = new TokenBucket(WRAPS_PER_SECOND, BURST);
  const inTurn = pLimit(1);
  const store = batched((heard: Message[]) => storeMessages(ledger.db, heard, agent.publicKey));
  let weight = 0;

  /** Runs `work`, and counts the wrap as waiting until then. */
  function holding<T>(wrap: NostrEvent, work: Promise<T>): Promise<T> {
    const own = BASE_WEIGHT + wrap.content.length + wrap.tags.flat().join('').length;
    weight += own;
    return work.finally(() => (weight -= own));
  }

  async function awaitTurn({ id }: NostrEvent): Promise<boolean> {
    while (!seen.has(id) && !signal.aborted && !allowance.take()) await pause(1000 / WRAPS_PER_SECOND);
    return !seen.has(id) && !signal.aborted;
  }

  async function keep(wrap: NostrEvent): Promise<void> {
    const message = unwrapMessage(identity, wrap);
    if (!message || isBlocked(message.from, agent.settings.admission, (await ingest.capacity.known())?.controls))
      return;
    const isNew = await persist({ what: 'storing a message', signal, log }, () => store(message));
    if (isNew && message.from !== agent.publicKey) log.debug(`a message from ${toNpub(message.from)}`);
  }

  const feeds = relays.all.map((relay) => {
    const state = { url: cursorKey(relay.url), dropped: false };
    const feed = new Feed({
      relay,
      stored: [filters.wraps(agent.publicKey)],
      backdatingSecs: WRAP_BACKDATING_SECS,
      heardUntil: cursors.get(state.url),
      maxAgeSecs: MAX_AGE_SECS,
      listener: {
        wanted(wrap) {
          if (seen.has(wrap.id) || wrap.content.length > MAX_CONTENT) return false;
          state.dropped ||= weight > MAX_WEIGHT;
          return weight <= MAX_WEIGHT && holding(wrap, inTurn(awaitTurn, wrap));
        },
        event(wrap) {
          if (seen.has(wrap.id)) return;
          seen.set(wrap.id, true);
          void holding(wrap, keep(wrap));
        },
      },
    });
    signal.addEventListener('abort', () => feed.close());
    return { state, feed, heardUntil: feed.heardUntil };
  });

  return repeat({ what: "saving the messages' cursors", everyMs: SAVE_MS, signal, log }, async () => {
    // The cursors do not advance while any wrap has yet to be stored.
    if (weight > 0) return;
    for (const each of feeds) {
      if (each.state.dropped) each.feed.rewind(each.heardUntil);
      each.state.dropped = false;
      each.heardUntil = each.feed.heardUntil;
    }
    await saveRelayCursors(
      ledger.db,
      feeds.map(({ state, heardUntil }) => ({ url: state.url, heardUntil })),
    );
  });
}
