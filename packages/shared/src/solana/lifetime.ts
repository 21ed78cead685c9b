import { z } from 'zod';
import { type Rpc, RpcError } from './rpc.ts';

/** When a transaction can land. */
export interface Lifetime {
  lastValidBlockHeight: number;
  /** The slot of the blockhash's own block. Null for a refund that the first release stored. */
  blockhashSlot: number | null;
}

/** A node's newest finalized block. */
export interface Tip {
  absoluteSlot: number;
  blockHeight: number;
}

/** Solana accepts a transaction for this many blocks after the one whose hash it names. */
const BLOCKHASH_AGE = 150;
/** How many blocks could hold the transaction: from the blockhash's own block to the one after `lastValidBlockHeight`, which still takes the transaction. */
const BLOCKS = BLOCKHASH_AGE + 2;
/** The widest range that `getBlocks` takes. */
const MAX_RANGE = 500_000;
const MAX_SEARCH_STEPS = 12;

export const FINALIZED = { commitment: 'finalized' } as const;
const slots = z.array(z.int());
const header = z.object({ blockHeight: z.int(), parentSlot: z.int() }).nullable();

/** A node answers with an error for what it has pruned or does not serve. That proves nothing, and is no outage. */
function unanswered(error: unknown): undefined {
  if (error instanceof RpcError) return undefined;
  throw error;
}

async function blocksFrom(node: Rpc, slot: number, limit: number): Promise<number[]> {
  return (await node.call('getBlocksWithLimit', [slot, limit, FINALIZED], slots).catch(unanswered)) ?? [];
}

async function headerAt(node: Rpc, slot: number | undefined): Promise<z.infer<typeof header> | undefined> {
  if (slot === undefined) return undefined;
  const options = { ...FINALIZED, transactionDetails: 'none', rewards: false, maxSupportedTransactionVersion: 1 };
  return node.call('getBlock', [slot, options], header).catch(unanswered);
}

/** Searches back from the tip for the slot of the block at `height`. If it cannot finish, it returns a later slot. */
async function slotOf(node: Rpc, height: number, tip: Tip): Promise<number> {
  let slot = Math.max(tip.absoluteSlot - (tip.blockHeight - height), 0);
  for (let step = 0; step < MAX_SEARCH_STEPS; step++) {
    const [next] = await blocksFrom(node, slot, 1);
    const block = await headerAt(node, next);
    if (!block || block.blockHeight <= height) break;
    const earlier = block.parentSlot - (block.blockHeight - 1 - height);
    if (earlier >= slot) break;
    slot = earlier;
  }
  return slot;
}

/**
 * Whether the node shows that it holds every block in which the transaction could have landed. A slot that a node does
 * not list was either skipped by the cluster or lost by the node, and only block heights, which have no gaps, tell which.
 */
export async function holdsLifetime(node: Rpc, lifetime: Lifetime, tip: Tip): Promise<boolean> {
  const firstHeight = lifetime.lastValidBlockHeight - BLOCKHASH_AGE;
  const from = lifetime.blockhashSlot ?? (await slotOf(node, firstHeight, tip));
  const last = (await blocksFrom(node, from, BLOCKS))[BLOCKS - 1];
  if (last === undefined) return false;
  if (lifetime.blockhashSlot !== null && last === from + BLOCKS - 1) return true;
  const block = await headerAt(node, last);
  if (block) return block.blockHeight === firstHeight + BLOCKS - 1;
  // Some hosts lack `getBlock`. Then the blocks up to the tip are counted, since the tip's height is known.
  if (tip.absoluteSlot - from > MAX_RANGE) return false;
  const held = await node.call('getBlocks', [from, tip.absoluteSlot, FINALIZED], slots).catch(unanswered);
  return held?.length === tip.blockHeight - firstHeight + 1;
}
