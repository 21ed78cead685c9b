import { isDeepStrictEqual } from 'node:util';
import {
  type Db,
  dueHoles,
  type Hole,
  hastenHoles,
  listHoles,
  postponeHole,
  replaceHole,
  type Stretch,
} from '@elisym-fleet/shared/ledger';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import type { Nodes, Rpc } from '@elisym-fleet/shared/solana';
import type { Cashier } from '../payments/cashier.ts';
import { agreedCoverage, type Coverage, coverage, OPINIONS } from './gaps.ts';
import { pages, storeUnread } from './listing.ts';

const AT_ONCE = 8;
const SOONEST_SECS = 5;
const LATEST_SECS = 900;

export interface Scanning {
  db: Db;
  nodes: Nodes;
  cashier: Cashier;
  /** The wallet, and its token account. */
  accounts: string[];
  log: Logger;
}

/** The parts of a hole that a node cannot speak for. Undefined if that is all of it. */
function partsLeft(hole: Hole, { gaps, through }: Coverage): Stretch[] | undefined {
  const left = through < hole.beforeSlot ? [...gaps, { afterSlot: through, beforeSlot: hole.beforeSlot }] : gaps;
  return left.some((gap) => gap.afterSlot === hole.afterSlot && gap.beforeSlot === hole.beforeSlot) ? undefined : left;
}

/** Stores what this node can list of a hole. Returns the parts that are left, or undefined if it proves none of it. */
async function fillFrom(node: Rpc, { db, cashier, accounts }: Scanning, hole: Hole): Promise<Stretch[] | undefined> {
  const claimed = await coverage(node, hole);
  if (!partsLeft(hole, claimed)) return undefined;
  for (const account of accounts) {
    for (let asked = 0; asked < (claimed.shown ? OPINIONS : 1); asked++) {
      for await (const page of pages(node, account, { minContextSlot: claimed.through })) {
        const inside = page.filter(({ slot }) => slot >= hole.afterSlot && slot <= hole.beforeSlot);
        await storeUnread(db, cashier, inside);
        if (page.some(({ slot }) => slot < hole.afterSlot)) break;
      }
    }
  }
  if (!claimed.shown) return undefined;
  const agreed = await agreedCoverage(node, hole);
  // Blocks that the node got after it was listed are not scanned yet.
  return agreed.shown && isDeepStrictEqual(agreed, claimed) ? partsLeft(hole, agreed) : undefined;
}

/** Asks each node for the holes whose turn has come: often while a customer may be waiting, then seldom, for ever. */
export async function fillHoles(scanning: Scanning): Promise<number> {
  const { db, nodes, log } = scanning;
  const due = await dueHoles(db, AT_ONCE);
  for (const hole of due) {
    const ageSecs = (Date.now() - hole.foundAt.getTime()) / 1000;
    await postponeHole(db, hole, Math.min(LATEST_SECS, Math.max(SOONEST_SECS, ageSecs / 10)));
    const left = await nodes
      .ask((node) => fillFrom(node, scanning, hole))
      .catch((error) => log.debug(`a hole in the scan stays: ${describeError(error)}`));
    if (!left) continue;
    await replaceHole(db, hole, left);
    if (left.length === 0) log.info(`slots ${hole.afterSlot} to ${hole.beforeSlot} are scanned now`);
  }
  return due.length;
}

/** Asks each node for every hole, whether or not it is due. */
export async function fillAllHoles(scanning: Scanning): Promise<void> {
  await hastenHoles(scanning.db);
  for (let left = (await listHoles(scanning.db)).length; left > 0; ) left -= (await fillHoles(scanning)) || left;
}
