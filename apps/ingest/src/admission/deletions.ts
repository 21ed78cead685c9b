import { type Loop, persist, repeat } from '@elisym-fleet/shared/async';
import { endDeletedRequests, findRequests, unpaidRequests } from '@elisym-fleet/shared/ledger';
import { countJobs } from '@elisym-fleet/shared/metrics';
import { filters, type NostrEvent, tagValues } from '@elisym-fleet/shared/protocol';
import type { IngestParts } from '../dependencies.ts';

const EVERY_MS = 2000;
/** Relays count subscriptions against their limits, so ours changes no more often than this. */
const RENEW_MS = 10_000;
/** So many ids fit the smallest messages that relays take, of 16 KiB. */
const MAX_REQUESTS = 200;

/**
 * Ends the invoice of a request that its customer deletes (NIP-09). A deletion names only the request, so the relays
 * are asked for those of the open invoices by id. That also finds one which came before the invoice, or while we were down.
 */
export function followDeletions({ ledger, relays, capacity, partition, log }: IngestParts, signal: AbortSignal): Loop {
  /** The customer of each request that the relays have been asked about. */
  let asked = new Map<string, string>();
  let askedAt = Number.NEGATIVE_INFINITY;
  let ends: (() => void)[] = [];
  const ownRequests = (deletion: NostrEvent): string[] =>
    tagValues(deletion, 'e').filter((id) => asked.get(id) === deletion.pubkey);

  async function endInvoices(author: string, ids: string[]): Promise<void> {
    const known = await findRequests(ledger.db, ids);
    const ended = await endDeletedRequests(ledger.db, author, ids);
    countJobs('expired', ended.length);
    for (const job of ended) {
      log.info({ job }, 'invoice ended: the customer deleted the request');
      const invoice = known.get(job)?.invoiceEvent;
      if (invoice) for (const relay of relays.all) relay.withdraw(invoice.id);
    }
  }

  function take(deletion: NostrEvent): void {
    const ids = ownRequests(deletion);
    for (const id of ids) asked.delete(id);
    if (ids.length > 0)
      void persist({ what: 'ending an invoice', signal, log }, () => endInvoices(deletion.pubkey, ids));
  }

  function ask(requests: { id: string; customer: string }[]): void {
    for (const end of ends) end();
    asked = new Map(requests.map(({ id, customer }) => [id, customer]));
    const filter = filters.deletions([...asked.keys()]);
    const listener = { wanted: (deletion: NostrEvent) => ownRequests(deletion).length > 0, event: take };
    ends = asked.size === 0 ? [] : relays.all.map((relay) => relay.subscribe(() => [filter], listener));
  }

  signal.addEventListener('abort', () => ask([]));
  return repeat({ what: 'looking for deleted requests', everyMs: EVERY_MS, signal, log }, async () => {
    if (performance.now() - askedAt < RENEW_MS) return;
    const open = capacity.current?.openInvoices
      ? await unpaidRequests(ledger.db, MAX_REQUESTS * partition.copies())
      : [];
    const ours = open.filter(({ customer }) => partition.isOurs(customer)).slice(0, MAX_REQUESTS);
    if (signal.aborted || (ours.length > 0 && ours.every(({ id }) => asked.has(id)))) return;
    if (ours.length > 0) askedAt = performance.now();
    ask(ours);
  });
}
