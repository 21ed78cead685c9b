import { currentFee } from '@elisym-fleet/shared/availability';
import {
  admitting,
  CLOCK_SLACK_SECS,
  findRequests,
  insertNostrRows,
  insertRefusals,
  type KnownRequest,
  type NewNostrRow,
} from '@elisym-fleet/shared/ledger';
import { admit, type Refusal } from '@elisym-fleet/shared/orders';
import { addressee, type Money, type NostrEvent, replyRelaysOf, unixTime } from '@elisym-fleet/shared/protocol';
import type { IngestDependencies } from '../dependencies.ts';
import type { Capacity } from './capacity.ts';
import { invoiceTerms, pullTerms, signInvoice } from './invoice.ts';
import type { NostrOrder } from './order.ts';

export interface IncomingRequest {
  request: NostrEvent;
  /** The relay that brought it. */
  carrier: string;
  /** What was read from it, or why it could not be read. */
  order: NostrOrder | Refusal;
}

/** `known`: the request had its answer already, which stands. */
export type Decision =
  { admitted: NostrOrder & KnownRequest & { price: Money } } | { refused: Refusal } | { known: KnownRequest };

const REFUSED: KnownRequest = { status: 'refused', invoiceEvent: null };

/** Unix seconds, or -1. If the clock has been set back since, the restore was before this process began at the latest. */
function timeOfRestore({ controls }: Capacity): number {
  const dated = controls?.restoredAt ?? -1;
  return dated > unixTime() + CLOCK_SLACK_SECS ? unixTime() - process.uptime() : dated;
}

/**
 * Decides on requests and stores the decisions. One copy at a time does so for a customer, so each request has one
 * answer: no customer gets two invoices, or an error from one copy while paying another.
 */
export function decide(
  { agent, identity, ledger }: Pick<IngestDependencies, 'agent' | 'identity' | 'ledger'>,
  incoming: IncomingRequest[],
  capacity: Capacity,
): Promise<Decision[]> {
  const customers = incoming.map(({ request }) => request.pubkey);
  const restoredAt = timeOfRestore(capacity);
  return admitting(ledger, customers, async (db) => {
    const known = await findRequests(
      db,
      incoming.map(({ request }) => request.id),
    );
    const orders = new Map<string, NostrOrder & { carrier: string }>();
    const decided = new Map<string, Decision>();
    for (const { request, carrier, order } of incoming) {
      // A request from before a restore may have been invoiced by the lost ledger. Some clients would pay a second invoice too.
      if (known.has(request.id) || request.created_at <= restoredAt) continue;
      if (orders.has(request.id) || decided.has(request.id)) continue;
      if ('reason' in order) decided.set(request.id, { refused: order });
      else orders.set(request.id, { ...order, carrier });
    }

    const answers = await admit(db, [...orders.values()], {
      limits: agent.settings.admission,
      facts: capacity,
      polledInvoices: capacity.openInvoices,
      termsOf: (order) => (order.proof ? pullTerms(order, agent) : invoiceTerms(order, agent, currentFee(capacity))),
    });
    const rows: NewNostrRow[] = [];
    for (const [order, answer] of answers) {
      const { id, request, form, carrier, repeatedRequest } = order;
      if ('reason' in answer) {
        decided.set(id, { refused: answer });
        continue;
      }
      const invoiceEvent = signInvoice(order, answer, agent, identity);
      decided.set(id, { admitted: { ...order, price: answer.price, status: answer.job.status, invoiceEvent } });
      rows.push({
        jobId: id,
        form,
        broadcast: addressee(request, agent.publicKey) === 'anyone',
        carriers: [carrier],
        replyRelays: replyRelaysOf(request, agent.settings.relays),
        request: repeatedRequest,
        invoiceEvent,
      });
    }
    await insertNostrRows(db, rows);
    await insertRefusals(
      db,
      [...decided].flatMap(([id, decision]) => ('refused' in decision ? id : [])),
    );
    return incoming.map(({ request: { id } }) => decided.get(id) ?? { known: known.get(id) ?? REFUSED });
  });
}
