import {
  admitting,
  findRequests,
  insertJobs,
  insertRefusals,
  type KnownRequest,
  type Ledger,
  type NewJob,
} from '@elisym-fleet/shared/ledger';
import { currentFee } from '@elisym-fleet/shared/openness';
import type { Capacity } from './capacity.ts';
import { refusalOf } from './checks.ts';
import type { Order, Refusal } from './order.ts';
import { quote, type Terms } from './quote.ts';
import { addUsage, readUsage } from './usage.ts';

export interface Application {
  id: string;
  customer: string;
  /** The request's date. */
  at: number;
  carrier: string;
  order: Order | Refusal;
}

export type Decision = { admitted: NewJob } | { refused: Refusal } | { known: KnownRequest };

/**
 * Decides on requests and stores the decisions. One copy at a time does so for a customer, so each request has one
 * answer: no customer gets two invoices, or an error from one copy while paying another.
 */
export function decide(
  ledger: Ledger,
  applications: Application[],
  capacity: Capacity,
  terms: Omit<Terms, 'fee'>,
): Promise<Decision[]> {
  const customers = applications.map(({ customer }) => customer);
  return admitting(ledger, customers, async (db) => {
    const known = await findRequests(
      db,
      applications.map(({ id }) => id),
    );
    const limits = terms.agent.settings.admission;
    const orders = applications.flatMap(({ id, order }) => (known.has(id) || 'reason' in order ? [] : order));
    const usage = await readUsage(db, orders, limits, capacity.openInvoices);
    const admitted: NewJob[] = [];
    const refused: string[] = [];
    const refuse = (id: string, refusal: Refusal): Decision => {
      refused.push(id);
      known.set(id, { status: 'refused', invoiceEvent: null });
      return { refused: refusal };
    };
    const decisions = applications.map(({ id, at, carrier, order }): Decision => {
      const earlier = known.get(id);
      if (earlier) return { known: earlier };
      // The agent that was lost may have invoiced it, and a second invoice makes some clients pay again.
      if (at <= (capacity.controls?.restoredAt ?? -1)) return { known: { status: 'refused', invoiceEvent: null } };
      if ('reason' in order) return refuse(id, order);
      const refusal = refusalOf(order, { limits, capacity, usage });
      if (refusal) return refuse(id, refusal);
      const job = quote(order, carrier, { ...terms, fee: currentFee(capacity) });
      admitted.push(job);
      addUsage(usage, order);
      known.set(id, { status: job.status, invoiceEvent: job.invoiceEvent ?? null });
      return { admitted: job };
    });
    await usage.inputRoom.makeRoom(db);
    await insertJobs(db, admitted);
    await insertRefusals(db, refused);
    return decisions;
  });
}
