import { repeat } from '@elisym-fleet/shared/async';
import { saveRelayCursors } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import type { Relay } from '@elisym-fleet/shared/nostr';
import { filters, KIND, unixTime } from '@elisym-fleet/shared/protocol';
import { Requests } from '../admission/requests.ts';
import { resendInvoices } from '../admission/unsent-invoices.ts';
import type { IngestParts } from '../dependencies.ts';
import { PingsAndFeedback } from '../feedback/pings-and-feedback.ts';
import { Feed } from './feed.ts';
import { paidLately } from './paid-lately.ts';

const SAVE_MS = 5000;
const CARRIERS_MS = 1000;

/** Listens to every relay until `signal` aborts, and keeps each one's cursor in the ledger. */
export function openInbox(
  ingest: IngestParts,
  cursors: Map<string, number>,
  signal: AbortSignal,
): { done: Promise<unknown>; answeredUntil(): number; unreadable(relay: Relay): string | undefined } {
  const { agent, ledger, relays, partition, log } = ingest;
  const isPaid = paidLately(ledger, signal);
  const requests = new Requests(ingest, isPaid, signal);
  const pingsAndFeedback = new PingsAndFeedback(ingest, isPaid);

  /**
   * A relay's cursor does not advance until the unsent invoices of an earlier run, or of a dead copy, have been sent.
   */
  const held = new Set<{ url: string; heardUntil: number }>();
  function resend(url: string, heardUntil: number): void {
    const cursor = { url, heardUntil };
    held.add(cursor);
    void resendInvoices(ingest, cursor, signal).then(() => signal.aborted || held.delete(cursor));
  }
  for (const [url, heardUntil] of cursors) if (relays.all.some((relay) => relay.url === url)) resend(url, heardUntil);
  partition.onGone = (answeredUntil, host) => {
    for (const { url } of relays.all) if (!signal.aborted && new URL(url).host === host) resend(url, answeredUntil);
  };
  const unansweredSince = (relay: Relay): number =>
    Math.min(
      requests.unansweredSince(relay),
      ...[...held].filter(({ url }) => url === relay.url).map(({ heardUntil }) => heardUntil),
    );

  const feeds = relays.all.map((relay) => ({
    relay,
    feed: new Feed({
      relay,
      stored: [filters.requests(agent.publicKey), filters.broadcasts()],
      unpaged: filters.pingsAndFeedback(agent.publicKey),
      heardUntil: cursors.get(relay.url),
      maxAgeSecs: agent.settings.admission.max_request_age_secs,
      listener: {
        wanted: (event, live) =>
          event.kind === KIND.request ? requests.wanted(event, relay, live) : pingsAndFeedback.wanted(event, relay),
        event(event) {
          (event.kind === KIND.request ? requests : pingsAndFeedback).take(event, relay).catch((error) => {
            log.warn({ event: event.id }, `could not handle an event: ${describeError(error)}`);
          });
        },
      },
    }),
  }));
  signal.addEventListener('abort', () => {
    for (const { feed } of feeds) feed.close();
  });

  const carriers = repeat({ what: 'saving carriers', everyMs: CARRIERS_MS, signal, log }, () =>
    requests.saveCarriers(),
  );
  const saving = repeat({ what: 'saving relay cursors', everyMs: SAVE_MS, signal, log }, async () => {
    const heard = feeds.map(({ relay, feed }) => {
      const dropped = requests.takeDropped(relay);
      if (dropped !== undefined) feed.rewind(dropped);
      return { url: relay.url, heardUntil: Math.min(feed.heardUntil, unansweredSince(relay)) };
    });
    await saveRelayCursors(ledger.db, heard);
  });
  return {
    done: Promise.all([saving.done, carriers.done]),
    unreadable: (relay) => feeds.find((each) => each.relay === relay)?.feed.unreadable,
    answeredUntil: () => Math.min(unixTime() - 1, ...relays.all.map(unansweredSince)),
  };
}
