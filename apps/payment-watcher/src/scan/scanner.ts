import { addHoles, advanceAccountCursor, firstInvoiceEnd, markScanned } from '@elisym-fleet/shared/ledger';
import pLimit from 'p-limit';
import { accountsToScan } from './accounts-to-scan.ts';
import { agreedCoverage, coverage } from './coverage.ts';
import { Expiry, GRACE_MS } from './expiry.ts';
import type { ScanContext } from './holes.ts';
import { type AccountScan, createCursors, scan } from './listing.ts';
import { type ChainSnapshot, NodeSelector, SLOT_MS } from './node-selector.ts';

/** How often the nodes are checked while none is well, or while an invoice waits to expire. */
const URGENT_CHECK_MS = 3500;
/** How often while an invoice is open. The check reads the protocol's fee, and customers refuse an outdated one. */
const BUSY_CHECK_MS = 15_000;
/** An idle agent makes at most this many calls a minute, which fits the free plans of hosted nodes. */
const IDLE_CALLS = 6;
/** An idle agent scans this often, to see money that came and went between checks before the node forgets it. */
const IDLE_SCAN_MS = 600_000;
/** After a listing this long the node is checked at once, since only a check lets the cursor move past it. */
const LONG_LISTING = 200;
/** The first release stored no scanned slot. Its ledger is checked for holes from this long before its first open invoice ends. */
const FIRST_CHECK_BACK_MS = 3_600_000;
/** A well node that is this far below what was scanned is on a test network that has been reset. */
const RESET_SLOTS = 1000;
/** A minute of slots. Over a longer range, one of the nodes behind a URL may have restarted, so it is checked repeatedly. */
const LONG_RANGE_SLOTS = 150;

/** How often an idle agent checks the nodes. A scan takes a call for each account and one more, and checks get the rest. */
const idleCheckMs = (accounts: number): number => 60_000 / Math.max(1, IDLE_CALLS - accounts - 1) + 500;

/**
 * Follows our accounts: at every poll while an invoice is open, and otherwise when a balance has changed. The cursors
 * move only over slots that the listing node has shown it holds, or that are stored as holes.
 */
export class Scanner {
  /** The chain as the selected node last showed it. */
  snapshot: ChainSnapshot | undefined;
  /** When the last poll began that ran on a healthy node and left nothing to scan, as a `performance.now()`. */
  upToDateAt: number | undefined;
  /** Whether the latest scan accounted for every slot up to a snapshot of a node that was well. */
  #isComplete = false;
  readonly #oneAtATime = pLimit(1);
  readonly #selector: NodeSelector;
  readonly #expiry: Expiry;
  /** The latest snapshot whose slots are accounted for. */
  #covered: ChainSnapshot | undefined;
  #checkAgain = false;
  /** A balance changed and the listing did not show why. Nodes update listings later than balances, so it is listed again. */
  #unexplained = false;

  constructor(private readonly context: ScanContext) {
    this.#selector = new NodeSelector(context.nodes, context.accounts);
    this.#expiry = new Expiry(context.db, context.log);
  }

  /** Makes the next poll check the nodes and scan afresh. Call it after standing by, or when the ledger may have changed. */
  resume(): void {
    this.#selector.forget();
    this.#checkAgain = true;
    this.#covered = undefined;
  }

  /** Scans if a scan is due. Returns how many transactions it stored to be read. */
  poll(): Promise<number> {
    return this.#oneAtATime(() => this.#poll(false));
  }

  /** Lists all that our accounts have done until now, whether or not a scan is due. Throws if the node cannot. */
  scanNow(): Promise<ChainSnapshot> {
    return this.#oneAtATime(async () => {
      await this.#poll(true);
      if (this.#isComplete && this.snapshot) return this.snapshot;
      throw new Error(this.snapshot?.problem ?? 'the node has not shown all of its blocks yet');
    });
  }

  async #poll(forced: boolean): Promise<number> {
    const { db, nodes, recorder, accounts } = this.context;
    const start = new Date();
    const began = performance.now();
    const invoiceEnd = await firstInvoiceEnd(db);
    const expiring = invoiceEnd !== undefined && invoiceEnd.getTime() + GRACE_MS < start.getTime();
    const last = this.snapshot;
    const usualMs = invoiceEnd ? BUSY_CHECK_MS : idleCheckMs(accounts.length);
    const everyMs = expiring || last?.problem ? URGENT_CHECK_MS : usualMs;
    // By the wall clock, so that a step of it in either direction is checked against the chain at once.
    const stale = forced || !last || this.#checkAgain || Math.abs(start.getTime() - last.askedAt) >= everyMs;
    const snapshot = stale ? await this.#selector.select(expiring) : last;
    this.snapshot = snapshot;
    this.#checkAgain = false;

    const changed = snapshot.holdings !== this.#covered?.holdings;
    const isDue =
      changed || this.#unexplained || Math.abs(snapshot.askedAt - (this.#covered?.askedAt ?? 0)) > IDLE_SCAN_MS;
    const scans: AccountScan[] = [];
    if (forced || invoiceEnd || (stale && isDue)) {
      try {
        const scanned = await accountsToScan(this.context);
        if (stale) await createCursors(db, snapshot, scanned);
        for (const account of scanned) {
          // Opening a token account names the wallet, so until the wallet lists something new, it is still unopened.
          const isStillUnopened = !stale && snapshot.unopened.includes(account) && scans[0]?.listed === 0;
          if (!isStillUnopened) scans.push(await scan(db, snapshot, recorder, account));
        }
        const listed = scans.reduce((sum, each) => sum + each.listed, 0);
        this.#checkAgain = listed >= LONG_LISTING;
        if (stale) {
          const complete = await this.#cover(snapshot, scans, invoiceEnd, changed);
          this.#unexplained = changed && listed === 0 && this.#covered !== undefined;
          this.#covered = snapshot;
          this.#isComplete = complete && !snapshot.problem;
          if (expiring && complete)
            await this.#expiry.afterScan(new Date(Math.min(snapshot.askedAt, snapshot.chainTime)));
        }
      } catch (error) {
        nodes.setAside(snapshot.node);
        this.#checkAgain = true;
        throw error;
      }
    }
    if (!snapshot.problem) this.upToDateAt = began;
    return scans.reduce((sum, each) => sum + each.stored, 0);
  }

  /** Stores the holes up to the snapshot's slot, and then moves the cursors. False if the node showed only part of it. */
  async #cover(
    snapshot: ChainSnapshot,
    scans: AccountScan[],
    invoiceEnd: Date | undefined,
    changed: boolean,
  ): Promise<boolean> {
    const { db, recorder, log } = this.context;
    const accounts = scans.map(({ cursor }) => cursor.account);
    const backMs = FIRST_CHECK_BACK_MS + Math.max(0, snapshot.askedAt - (invoiceEnd?.getTime() ?? snapshot.askedAt));
    const earliest = snapshot.slot - Math.round(backMs / SLOT_MS);
    const scanned = Math.min(...scans.map(({ cursor }) => cursor.scannedSlot ?? Math.max(cursor.slot, earliest)));
    const reset = !snapshot.problem && snapshot.slot < scanned - RESET_SLOTS;
    if (snapshot.slot < scanned && !reset) return true;
    const range = { afterSlot: reset ? 0 : scanned, beforeSlot: snapshot.slot };
    const needsRepeats = changed && snapshot.slot - scanned > LONG_RANGE_SLOTS;
    const { gaps, through } = await (needsRepeats ? agreedCoverage : coverage)(snapshot.node, range);
    // The node may have received these blocks after our accounts were listed, so they are listed again.
    if (needsRepeats) for (const account of accounts) await scan(db, snapshot, recorder, account);
    const holes = gaps.map((gap) => ({
      ...gap,
      since: new Date(snapshot.chainTime - (snapshot.slot - gap.afterSlot) * SLOT_MS),
    }));
    await addHoles(db, holes);
    for (const { afterSlot, beforeSlot } of holes) {
      log.warn(
        `${snapshot.node.host} has no history of slots ${afterSlot} to ${beforeSlot}, so a payment made then is not seen yet; add a node that has it to SOLANA_RPC_URL`,
      );
    }
    const complete = through === snapshot.slot;
    for (const { next } of scans) if (next && complete) await advanceAccountCursor(db, next);
    await markScanned(db, accounts, through, reset);
    return complete;
  }
}
