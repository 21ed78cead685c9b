import { persist } from '@elisym-fleet/shared/async';
import { openInvoicesSince } from '@elisym-fleet/shared/ledger';
import { unixTime } from '@elisym-fleet/shared/protocol';
import type { IngestParts } from '../dependencies.ts';
import { LONGEST_WAIT_SECS } from '../relays/relay-set.ts';

const MAX_INVOICES = 10_000;

/**
 * Sends again the invoices that an earlier run may have stored and not sent. A relay's cursor never passes a request
 * that lacks its answer, so they are those made since. The relay need not have kept the requests.
 */
export async function resendInvoices(
  { ledger, relays, log }: Pick<IngestParts, 'ledger' | 'relays' | 'log'>,
  cursor: { url: string; heardUntil: number },
  signal: AbortSignal,
): Promise<void> {
  const since = new Date(Math.max(cursor.heardUntil, unixTime() - LONGEST_WAIT_SECS) * 1000);
  const open = await persist({ what: 'looking for unsent invoices', signal, log }, () =>
    openInvoicesSince(ledger.db, cursor.url, since, MAX_INVOICES),
  );
  await Promise.all(
    (open ?? []).map(({ invoiceEvent, expiresAt, ...job }) => {
      if (!invoiceEvent || !expiresAt) return false;
      const keepMs = Math.min(expiresAt.getTime() - Date.now(), LONGEST_WAIT_SECS * 1000);
      return relays.send(invoiceEvent, job, { priority: 'invoice', keepMs }).reachedCustomer;
    }),
  );
}
