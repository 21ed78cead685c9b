import { batched, pause } from '@elisym-fleet/shared/async';
import { type Db, forwardPaymentClaims, type PaymentClaim } from '@elisym-fleet/shared/ledger';
import type { IsPaid } from '../relays/paid-lately.ts';

/** When claims come closer together than this, the agent counts as busy. */
const BUSY_MS = 400;
/** Time enough for the watcher's own subscription to have found the payment. */
const HOLD_MS = 400;

/** Passes customers' announcements of payments on to the watchers, which as a rule know of them already. */
export class PaymentClaims {
  readonly forward: (claim: PaymentClaim) => Promise<unknown>;
  #lastAt = Number.NEGATIVE_INFINITY;

  constructor(
    db: Db,
    private readonly isPaid: IsPaid,
  ) {
    this.forward = batched((claims: PaymentClaim[]) => forwardPaymentClaims(db, claims).then(() => claims));
  }

  /**
   * Whether a claim is worth verifying. A busy agent first waits a moment, in which the watcher may find the payment.
   */
  async needed(jobId: string): Promise<boolean> {
    const busy = performance.now() - this.#lastAt < BUSY_MS;
    this.#lastAt = performance.now();
    if (busy && !this.isPaid(jobId)) await pause(HOLD_MS);
    return !this.isPaid(jobId);
  }
}
