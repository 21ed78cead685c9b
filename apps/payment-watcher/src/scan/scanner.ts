import { addHoles, advanceAccountCursor, firstInvoiceEnd, markScanned } from '@elisym-fleet/shared/ledger';
import pLimit from 'p-limit';
import { Expiry, GRACE_MS } from './expiry.ts';
import { agreedCoverage, coverage } from './gaps.ts';
import type { Scanning } from './holes.ts';
import { type AccountScan, scan } from './listing.ts';
import { Lookout, SLOT_MS, type View } from './lookout.ts';

/** While no node is well, or an invoice waits to expire. */
const URGENT_LOOK_MS = 3500;
/** Customers refuse an invoice whose fee differs from the chain's. */
const BUSY_LOOK_MS = 15_000;
/** Three calls a minute, which leaves three for a scan. */
const IDLE_LOOK_MS = 20_500;
/** For money that came and went between two looks, and to check the node's history before it is pruned. */
const IDLE_SCAN_MS = 600_000;
/** A listing this long is not repeated until the next look is due. */
const LONG_LISTING = 200;
/** A ledger with no record of the slots scanned is checked from this long before its first open invoice ends. */
const ADOPTED_MS = 3_600_000;
/** A well node that is this far below what was scanned is on a test network that has been reset. */
const RESET_SLOTS = 1000;
/** A minute. In a longer stretch, one of the nodes behind a URL may have restarted and come back. */
const LONG_STRETCH = 150;

/**
 * Follows our accounts: at every turn while an invoice is open, and otherwise when a balance has changed. The cursors
 * move only over slots that the listing node has shown it holds, or that are stored as holes.
 */
export class Scanner {
  /** The latest look at the chain. */
  view: View | undefined;
  /** When the last turn began that left nothing undone, on a node that is well. */
  upToDateAt: Date | undefined;
  /** Whether the latest scan accounted for every slot up to a view of a node that was well. */
  #isComplete = false;
  readonly #oneAtATime = pLimit(1);
  readonly #lookout: Lookout;
  readonly #expiry: Expiry;
  /** The latest view whose slots are accounted for. */
  #covered: View | undefined;
  #lookAgain = false;
  /** A balance has changed and the listing, which a node writes later, did not show why. */
  #unexplained = false;

  constructor(private readonly scanning: Scanning) {
    this.#lookout = new Lookout(scanning.nodes, scanning.accounts);
    this.#expiry = new Expiry(scanning.db, scanning.log);
  }

  /** After a rest, the next turn judges the nodes afresh. */
  resume(): void {
    this.#lookout.forget();
    this.#lookAgain = true;
    this.#covered = undefined;
  }

  /** Returns how many transactions it stored to be read. */
  turn(): Promise<number> {
    return this.#oneAtATime(() => this.#turn(false));
  }

  /** Lists all that our accounts have done until now, whether or not a scan is due. Throws if the node cannot. */
  scanNow(): Promise<void> {
    return this.#oneAtATime(async () => {
      await this.#turn(true);
      if (!this.#isComplete) throw new Error(this.view?.problem ?? 'the node has not shown all of its blocks yet');
    });
  }

  async #turn(forced: boolean): Promise<number> {
    const { db, nodes, cashier, accounts } = this.scanning;
    const start = new Date();
    const invoiceEnd = await firstInvoiceEnd(db);
    const expiring = invoiceEnd !== undefined && invoiceEnd.getTime() + GRACE_MS < start.getTime();
    const last = this.view;
    const everyMs = expiring || last?.problem ? URGENT_LOOK_MS : invoiceEnd ? BUSY_LOOK_MS : IDLE_LOOK_MS;
    const stale = forced || !last || this.#lookAgain || start.getTime() - last.askedAt >= everyMs;
    const view = stale ? await this.#lookout.look(expiring) : last;
    this.view = view;
    this.#lookAgain = false;

    const changed = view.holdings !== this.#covered?.holdings;
    const owed = changed || this.#unexplained || view.askedAt - (this.#covered?.askedAt ?? 0) > IDLE_SCAN_MS;
    const scans: AccountScan[] = [];
    if (forced || invoiceEnd || (stale && owed)) {
      try {
        for (const account of accounts) scans.push(await scan(db, view, cashier, account));
        const listed = scans.reduce((sum, each) => sum + each.listed, 0);
        this.#lookAgain = listed >= LONG_LISTING;
        if (stale) {
          const complete = await this.#cover(view, scans, invoiceEnd, changed);
          this.#unexplained = changed && listed === 0 && this.#covered !== undefined;
          this.#covered = view;
          this.#isComplete = complete && !view.problem;
          if (expiring && complete) await this.#expiry.afterScan(new Date(Math.min(view.askedAt, view.chainTime)));
        }
      } catch (error) {
        nodes.setAside(view.node);
        this.#lookAgain = true;
        throw error;
      }
    }
    if (!view.problem) this.upToDateAt = start;
    return scans.reduce((sum, each) => sum + each.stored, 0);
  }

  /** Stores the holes up to the view's slot, and then moves the cursors. False if the node showed only part of it. */
  async #cover(view: View, scans: AccountScan[], invoiceEnd: Date | undefined, changed: boolean): Promise<boolean> {
    const { db, cashier, accounts, log } = this.scanning;
    const adoptedMs = ADOPTED_MS + Math.max(0, view.askedAt - (invoiceEnd?.getTime() ?? view.askedAt));
    const adopted = view.slot - Math.round(adoptedMs / SLOT_MS);
    const scanned = Math.min(...scans.map(({ cursor }) => cursor.scannedSlot ?? Math.max(cursor.slot, adopted)));
    const reset = !view.problem && view.slot < scanned - RESET_SLOTS;
    if (view.slot < scanned && !reset) return true;
    const stretch = { afterSlot: reset ? 0 : scanned, beforeSlot: view.slot };
    const doubtful = changed && view.slot - scanned > LONG_STRETCH;
    const { gaps, through } = await (doubtful ? agreedCoverage : coverage)(view.node, stretch);
    // The node may have got these blocks after it was listed.
    if (doubtful) for (const account of accounts) await scan(db, view, cashier, account);
    const holes = gaps.map((gap) => ({
      ...gap,
      since: new Date(view.chainTime - (view.slot - gap.afterSlot) * SLOT_MS),
    }));
    await addHoles(db, holes);
    for (const { afterSlot, beforeSlot } of holes) {
      log.warn(
        `${view.node.host} has no history of slots ${afterSlot} to ${beforeSlot}, so a payment made then is not seen yet; add a node that has it to SOLANA_RPC_URL`,
      );
    }
    const complete = through === view.slot;
    for (const { next } of scans) if (next && complete) await advanceAccountCursor(db, next);
    await markScanned(db, accounts, through, reset);
    return complete;
  }
}
