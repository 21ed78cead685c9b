import { isDeepStrictEqual } from 'node:util';
import {
  type Db,
  dueHoles,
  type Hole,
  LONGEST_HOLE_PAUSE_SECS,
  listHoles,
  makeHolesDue,
  postponeHole,
  replaceHole,
  type SlotRange,
} from '@elisym-fleet/shared/ledger';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import type { Nodes, Rpc } from '@elisym-fleet/shared/solana';
import type { FormerWallet } from '../payments/former-wallets.ts';
import type { PaymentRecorder } from '../payments/recorder.ts';
import { agreedCoverage, type Coverage, coverage, REPEATED_CHECKS } from './coverage.ts';
import { pages, storeUnread } from './listing.ts';

const AT_ONCE = 8;
/** A hole is asked about soon at first, since a node may be catching up, and then rarely, since few regain old history. */
const SOONEST_SECS = 5;

export interface ScanContext {
  db: Db;
  nodes: Nodes;
  recorder: PaymentRecorder;
  /** The wallet, and then its token accounts. */
  accounts: string[];
  formerWallets?: FormerWallet[];
  log: Logger;
}

/** The parts of a hole that a node does not hold. Undefined if that is all of it. */
function partsLeft(hole: Hole, { gaps, through }: Coverage): SlotRange[] | undefined {
  const left = through < hole.beforeSlot ? [...gaps, { afterSlot: through, beforeSlot: hole.beforeSlot }] : gaps;
  return left.some((gap) => gap.afterSlot === hole.afterSlot && gap.beforeSlot === hole.beforeSlot) ? undefined : left;
}

/** Stores what this node can list of a hole. Returns the parts that are left, or undefined if it proves none of it. */
async function fillFrom(
  node: Rpc,
  { db, recorder, accounts, formerWallets = [] }: ScanContext,
  hole: Hole,
): Promise<SlotRange[] | undefined> {
  const claimed = await coverage(node, hole);
  if (!partsLeft(hole, claimed)) return undefined;
  const former = formerWallets.filter(({ emptiedSlot }) => hole.afterSlot < emptiedSlot);
  for (const account of [...accounts, ...former.flatMap((wallet) => wallet.accounts)]) {
    for (let asked = 0; asked < (claimed.listsBlocks ? REPEATED_CHECKS : 1); asked++) {
      for await (const page of pages(node, account, { minContextSlot: claimed.through })) {
        const inside = page.filter(({ slot }) => slot >= hole.afterSlot && slot <= hole.beforeSlot);
        await storeUnread(db, recorder, inside);
        if (page.some(({ slot }) => slot < hole.afterSlot)) break;
      }
    }
  }
  if (!claimed.listsBlocks) return undefined;
  const agreed = await agreedCoverage(node, hole);
  // If the node has gained blocks since our accounts were listed, the listing missed them, and the hole stays.
  return agreed.listsBlocks && isDeepStrictEqual(agreed, claimed) ? partsLeft(hole, agreed) : undefined;
}

/** Asks each node for the holes that are due. A new hole is due often, as a customer may be waiting, and an old one seldom. */
export async function fillHoles(context: ScanContext): Promise<number> {
  const { db, nodes, log } = context;
  const due = await dueHoles(db, AT_ONCE);
  for (const hole of due) {
    const ageSecs = (Date.now() - hole.foundAt.getTime()) / 1000;
    await postponeHole(db, hole, Math.min(LONGEST_HOLE_PAUSE_SECS, Math.max(SOONEST_SECS, ageSecs / 10)));
    const left = await nodes
      .ask((node) => fillFrom(node, context, hole))
      .catch((error) => log.debug(`a hole in the scan stays: ${describeError(error)}`));
    if (!left) continue;
    await replaceHole(db, hole, left);
    if (left.length === 0) log.info(`slots ${hole.afterSlot} to ${hole.beforeSlot} are scanned now`);
  }
  return due.length;
}

/** Asks each node for every hole, whether or not it is due. */
export async function fillAllHoles(context: ScanContext): Promise<void> {
  await makeHolesDue(context.db);
  for (let left = (await listHoles(context.db)).length; left > 0; ) left -= (await fillHoles(context)) || left;
}
