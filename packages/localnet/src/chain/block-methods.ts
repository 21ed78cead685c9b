import { RpcError } from '@elisym-fleet/shared/solana';
import { z } from 'zod';
import type { Header } from './blocks.ts';
import { INVALID_PARAMS, method, type RpcMethod } from './json-rpc.ts';
import { address, commitment } from './read-methods.ts';
import type { NodeView } from './view.ts';

const SLOTS_IN_EPOCH = 432_000;
const MAX_BLOCKS = 500_000;
const RECENT_FEE_BLOCKS = 150;
const BLOCK_CLEANED_UP = -32001;
const BLOCK_NOT_AVAILABLE = -32004;
const SLOT_SKIPPED = -32007;

const slotNumber = z.int().min(0);
const headerOnly = z.object({ commitment, transactionDetails: z.literal('none') });
const options = z.object({ commitment }).nullish();

/** The methods that tell where the node is, and which slots it holds. */
export function blockMethods(view: NodeView): Record<string, RpcMethod> {
  function list(from: number, to: number, limit: number): number[] {
    const last = Math.min(to, view.bank.blocks.slot);
    const slots: number[] = [];
    for (let slot = from; slot <= last && slots.length < limit; slot++) if (view.hasBlock(slot)) slots.push(slot);
    return slots;
  }

  function header(slot: number): Header {
    const { blocks } = view.bank;
    if (slot > blocks.slot) throw new RpcError(`Block not available for slot ${slot}`, BLOCK_NOT_AVAILABLE, undefined);
    if (view.hasBlock(slot)) return blocks.header(slot);
    const first = view.firstBlock;
    if (slot < first) {
      const message = `Block ${slot} cleaned up, does not exist on node. First available block: ${first}`;
      throw new RpcError(message, BLOCK_CLEANED_UP, undefined);
    }
    // A node cannot tell a slot that the cluster skipped from one that it missed.
    const message = `Slot ${slot} was skipped, or missing due to ledger jump to recent snapshot`;
    throw new RpcError(message, SLOT_SKIPPED, undefined);
  }

  return {
    getSlot: () => view.bank.blocks.slot,
    getBlockHeight: () => view.bank.blocks.height,
    getEpochInfo: () => {
      const { slot, height } = view.bank.blocks;
      const epoch = { epoch: Math.floor(slot / SLOTS_IN_EPOCH), slotIndex: slot % SLOTS_IN_EPOCH };
      return { absoluteSlot: slot, blockHeight: height, slotsInEpoch: SLOTS_IN_EPOCH, ...epoch };
    },
    getFirstAvailableBlock: () => view.firstBlock,
    minimumLedgerSlot: () => view.firstBlock,
    getBlocks: method(z.tuple([slotNumber, slotNumber.or(options).optional(), options]), ([from, end]) => {
      const to = Math.min(typeof end === 'number' ? end : from + MAX_BLOCKS, view.bank.blocks.slot);
      if (to - from > MAX_BLOCKS)
        throw new RpcError(`Slot range too large; max ${MAX_BLOCKS}`, INVALID_PARAMS, undefined);
      return list(from, to, Infinity);
    }),
    getBlocksWithLimit: method(z.tuple([slotNumber, z.int().min(0).max(MAX_BLOCKS), options]), ([from, limit]) =>
      list(from, Infinity, limit),
    ),
    getBlockTime: method(z.tuple([slotNumber]), ([slot]) => header(slot).blockTime),
    getBlock: method(z.tuple([slotNumber, headerOnly]), ([slot]) => header(slot)),
    getRecentPrioritizationFees: method(z.tuple([z.array(address).max(128).nullish()]), () => {
      const { blocks, minPriorityFee } = view.bank;
      if (minPriorityFee === 0) return [];
      const recent = list(blocks.slot - RECENT_FEE_BLOCKS + 1, Infinity, RECENT_FEE_BLOCKS);
      return recent.map((slot) => ({ slot, prioritizationFee: minPriorityFee }));
    }),
  };
}
