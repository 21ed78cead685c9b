import type { SlotRange } from '@elisym-fleet/shared/ledger';
import { CONFIRMED, type Rpc, RpcError } from '@elisym-fleet/shared/solana';
import { z } from 'zod';

/** A run of up to this many slots with no block is normal, as leaders skip slots. A node that restarts loses far more. */
const SKIPPED_SLOTS = 16;
/** Half of what `getBlocks` allows. */
const SLOTS_A_CALL = 250_000;
/** Some hosts allow `getBlocks` no more than 1,005 slots. */
const SLOTS_A_LIMITED_CALL = 1000;
/** About two hours of slots. A longer range would use up such a host's allowance of calls. */
const MAX_LIMITED_CALLS = 20;
/**
 * Errors that pass: too many calls, an internal error, a block that is not there yet, a node that is behind, and a
 * failure of its long-term store. Hosts refuse `getBlocks` with codes of their own, so any other error is a refusal.
 */
const PASSING_ERRORS = [429, -32603, -32004, -32005, -32016, -32019];
/** One URL may hide several nodes, so one answer may not speak for the node that listed our accounts. */
export const REPEATED_CHECKS = 4;

/** Whether the cluster made no block in these slots, as opposed to the node lacking them. The next block's parent tells. */
async function wasSkipped(node: Rpc, { afterSlot, beforeSlot }: SlotRange): Promise<boolean> {
  const options = { ...CONFIRMED, transactionDetails: 'none', rewards: false, maxSupportedTransactionVersion: 1 };
  const parent = z.object({ parentSlot: z.int() }).nullable();
  const block = await node.call('getBlock', [beforeSlot, options], parent).catch((error) => {
    if (error instanceof RpcError) return null;
    throw error;
  });
  return block !== null && block.parentSlot <= afterSlot;
}

async function fromBlocks(node: Rpc, { afterSlot, beforeSlot }: SlotRange, slotsACall: number): Promise<Coverage> {
  const gaps: SlotRange[] = [];
  let last = afterSlot;
  for (let from = afterSlot + 1; from <= beforeSlot; from += slotsACall) {
    const to = Math.min(from + slotsACall - 1, beforeSlot);
    for (const slot of await node.call('getBlocks', [from, to, CONFIRMED], z.array(z.int()))) {
      const gap = { afterSlot: last, beforeSlot: slot };
      if (slot - last > SKIPPED_SLOTS && !(await wasSkipped(node, gap))) gaps.push(gap);
      last = slot;
    }
  }
  return { gaps, through: last, listsBlocks: true };
}

export interface Coverage {
  gaps: SlotRange[];
  /** The node's last block in the range, its end included. Of later slots it has shown nothing. */
  through: number;
  /** False when the node tells only where its history begins, and nothing of gaps after that. */
  listsBlocks: boolean;
}

/** Which slots of a range the node holds. Its listing of an account silently leaves out the others. */
export async function coverage(node: Rpc, range: SlotRange): Promise<Coverage> {
  const { afterSlot, beforeSlot } = range;
  const limitedCalls = Math.ceil((beforeSlot - afterSlot) / SLOTS_A_LIMITED_CALL);
  const worthSplitting = limitedCalls > 1 && limitedCalls <= MAX_LIMITED_CALLS;
  for (const slotsACall of worthSplitting ? [SLOTS_A_CALL, SLOTS_A_LIMITED_CALL] : [SLOTS_A_CALL]) {
    try {
      return await fromBlocks(node, range, slotsACall);
    } catch (error) {
      if (!(error instanceof RpcError) || PASSING_ERRORS.includes(error.code)) throw error;
    }
  }
  const first = Math.min(beforeSlot, await node.call('getFirstAvailableBlock', [], z.int()));
  const gaps = first - afterSlot > SKIPPED_SLOTS ? [{ afterSlot, beforeSlot: first }] : [];
  return { gaps, through: beforeSlot, listsBlocks: false };
}

/** Which slots of the range the node has. It asks several times, and a slot counts only if every answer has it. */
export async function agreedCoverage(node: Rpc, range: SlotRange): Promise<Coverage> {
  const answers: Coverage[] = [];
  while (answers.length < REPEATED_CHECKS) answers.push(await coverage(node, range));
  const gaps = answers.flatMap((answer) => answer.gaps);
  return {
    gaps: [...new Map(gaps.map((gap) => [`${gap.afterSlot} ${gap.beforeSlot}`, gap])).values()],
    through: Math.min(...answers.map(({ through }) => through)),
    listsBlocks: answers.every(({ listsBlocks }) => listsBlocks),
  };
}
