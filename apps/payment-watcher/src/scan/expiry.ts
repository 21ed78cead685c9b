import { type Db, expireInvoices, pendingUnread } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import { countJobs } from '@elisym-fleet/shared/metrics';

/** A payment sent in the invoice's last second needs time to be confirmed. */
export const GRACE_MS = 5000;
/** How long a transaction that cannot be read keeps invoices from expiring. */
const UNREAD_HOLDS_EXPIRY_SECS = 120;
const MAX_WAITING_SCANS = 100;

/**
 * Ends the invoices that a scan has shown to be unpaid. A scan shows that only once all that it listed has been read:
 * after a stop, the first one lists payments for invoices that ended long before.
 */
export class Expiry {
  /** Scans that wait for their transactions to be read, oldest first. `waitsFor` is when the last of those was listed. */
  readonly #scans: { start: Date; waitsFor: Date | undefined }[] = [];

  constructor(
    private readonly db: Db,
    private readonly log: Logger,
  ) {}

  /** `start`: the time up to which a complete scan of all our accounts has seen the chain. */
  async afterScan(start: Date): Promise<void> {
    const unread = await pendingUnread(this.db, UNREAD_HOLDS_EXPIRY_SECS);
    if (this.#scans.length === MAX_WAITING_SCANS) this.#scans.pop();
    this.#scans.push({ start, waitsFor: unread?.newest });
    const read = this.#scans.findLastIndex(({ waitsFor }) => !unread || !waitsFor || waitsFor < unread.oldest);
    const scan = this.#scans.splice(0, read + 1).at(-1);
    if (!scan) return;
    const expired = await expireInvoices(this.db, new Date(scan.start.getTime() - GRACE_MS));
    countJobs('expired', expired.length);
    for (const job of expired) this.log.info({ job }, 'invoice expired');
  }
}
