import { repeat } from '@elisym-fleet/shared/async';
import { saveRelayCursors } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import { filters, KIND } from '@elisym-fleet/shared/protocol';
import { Requests } from '../admission/requests.ts';
import { resendInvoices } from '../admission/unsent-invoices.ts';
import type { IngestParts } from '../dependencies.ts';
import { PingsAndFeedback } from '../feedback/pings-and-feedback.ts';
import { Feed } from './feed.ts';

const SAVE_MS = 5000;

/** Listens to every relay until `signal` aborts, and keeps each one's cursor in the ledger. */
export function openInbox(
  ingest: IngestParts,
  cursors: Map<string, number>,
  signal: AbortSignal,
): { done: Promise<void> } {
  const { agent, ledger, relays, log } = ingest;
  const requests = new Requests(ingest, signal);
  const pingsAndFeedback = new PingsAndFeedback(ingest, signal);

  /** Each cursor stays where it was until the invoices of the earlier run are out. */
  const held = new Map([...cursors].filter(([url]) => relays.all.some((relay) => relay.url === url)));
  for (const [url, heardUntil] of held) {
    void resendInvoices(ingest, { url, heardUntil }, signal).then(() => signal.aborted || held.delete(url));
  }

  const feeds = relays.all.map((relay) => ({
    relay,
    feed: new Feed({
      relay,
      stored: [filters.requests(agent.publicKey), filters.broadcasts()],
      passing: filters.pingsAndFeedback(agent.publicKey),
      heardUntil: cursors.get(relay.url),
      maxAgeSecs: agent.settings.admission.max_request_age_secs,
      listener: {
        wanted: (event) => (event.kind === KIND.request ? requests : pingsAndFeedback).wanted(event, relay),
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

  return repeat({ what: 'saving relay cursors', everyMs: SAVE_MS, signal, log }, async () => {
    const heard = feeds.map(({ relay, feed }) => {
      const dropped = requests.takeDropped(relay);
      if (dropped !== undefined) feed.rewind(dropped);
      const unanswered = Math.min(requests.unansweredSince(relay), held.get(relay.url) ?? Number.POSITIVE_INFINITY);
      return { url: relay.url, heardUntil: Math.min(feed.heardUntil, unanswered) };
    });
    await saveRelayCursors(ledger.db, heard);
  });
}
