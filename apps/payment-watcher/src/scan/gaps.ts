import type { Stretch } from '@elisym-fleet/shared/ledger';
import { CONFIRMED, type Rpc, RpcError } from '@elisym-fleet/shared/solana';
import { z } from 'zod';

/** Leaders skip slots all day, four at a time. No node is back from a snapshot within this many. */
const SKIPPED_SLOTS = 16;
/** Half of what `getBlocks` allows. */
const SLOTS_A_CALL = 250_000;
/** Some hosts allow `getBlocks` no more than 1,005 slots. */
const SLOTS_A_LIMITED_CALL = 1000;
/** About two hours of slots. A longer stretch would use up such a host's allowance of calls. */
const MAX_LIMITED_CALLS = 20;
/**
 * Errors that pass: too many calls, an internal error, a block that is not there yet, a node that is behind, and a
 * failure of its long-term store. Hosts refuse `getBlocks` with codes of their own, so any other error is a refusal.
 */
const PASSING_ERRORS = [429, -32603, -32004, -32005, -32016, -32019];
/** One URL may hide several nodes, so the one that shows its blocks need not be the one that lists our accounts. */
export const OPINIONS = 4;

/** A block names the one before it, which tells slots that had none from blocks that the node lacks. */
async function wasSkipped(node: Rpc, { afterSlot, beforeSlot }: Stretch): Promise<boolean> {
  const options = { ...CONFIRMED, transactionDetails: 'none', rewards: false, maxSupportedTransactionVersion: 1 };
  const parent = z.object({ parentSlot: z.int() }).nullable();
  const block = await node.call('getBlock', [beforeSlot, options], parent).catch((error) => {
    if (error instanceof RpcError) return null;
    throw error;
  });
  return block !== null && block.parentSlot <= afterSlot;
}

async function fromBlocks(node: Rpc, { afterSlot, beforeSlot }: Stretch, slotsACall: number): Promise<Coverage> {
  const gaps: Stretch[] = [];
  let last = afterSlot;
  for (let from = afterSlot + 1; from <= beforeSlot; from += slotsACall) {
    const to = Math.min(from + slotsACall - 1, beforeSlot);
    for (const slot of await node.call('getBlocks', [from, to, CONFIRMED], z.array(z.int()))) {
      const gap = { afterSlot: last, beforeSlot: slot };
      if (slot - last > SKIPPED_SLOTS && !(await wasSkipped(node, gap))) gaps.push(gap);
      last = slot;
    }
  }
  return { gaps, through: last, shown: true };
}

export interface Coverage {
  gaps: Stretch[];
  /** The node's last block in the stretch, its end included. Of later slots it has shown nothing. */
  through: number;
  /** False when the node tells only where its history begins, and nothing of gaps after that. */
  shown: boolean;
}

/** Which slots of a stretch a node can speak for. Its listing of an account leaves out the rest without a word. */
export async function coverage(node: Rpc, stretch: Stretch): Promise<Coverage> {
  const { afterSlot, beforeSlot } = stretch;
  const limitedCalls = Math.ceil((beforeSlot - afterSlot) / SLOTS_A_LIMITED_CALL);
  const worthSplitting = limitedCalls > 1 && limitedCalls <= MAX_LIMITED_CALLS;
  for (const slotsACall of worthSplitting ? [SLOTS_A_CALL, SLOTS_A_LIMITED_CALL] : [SLOTS_A_CALL]) {
    try {
      return await fromBlocks(node, stretch, slotsACall);
    } catch (error) {
      if (!(error instanceof RpcError) || PASSING_ERRORS.includes(error.code)) throw error;
    }
  }
  const first = Math.min(beforeSlot, await node.call('getFirstAvailableBlock', [], z.int()));
  const gaps = first - afterSlot > SKIPPED_SLOTS ? [{ afterSlot, beforeSlot: first }] : [];
  return { gaps, through: beforeSlot, shown: false };
}

/** What holds in every one of several answers. */
export async function agreedCoverage(node: Rpc, stretch: Stretch): Promise<Coverage> {
  const answers: Coverage[] = [];
  while (answers.length < OPINIONS) answers.push(await coverage(node, stretch));
  const gaps = answers.flatMap((answer) => answer.gaps);
  return {
    gaps: [...new Map(gaps.map((gap) => [`${gap.afterSlot} ${gap.beforeSlot}`, gap])).values()],
    through: Math.min(...answers.map(({ through }) => through)),
    shown: answers.every(({ shown }) => shown),
  };
}
