import { RpcError } from '@elisym-fleet/shared/solana';
import { z } from 'zod';
import type { RpcMethod } from './json-rpc.ts';
import type { NodeView } from './view.ts';

const MIN_CONTEXT_SLOT_NOT_REACHED = -32016;
/** The methods that obey `minContextSlot`. The others, such as `getSignatureStatuses`, silently ignore it. */
const TAKE_MIN_CONTEXT_SLOT = new Set([
  'getAccountInfo',
  'getBalance',
  'getBlockHeight',
  'getBlocks',
  'getBlocksWithLimit',
  'getEpochInfo',
  'getFeeForMessage',
  'getLatestBlockhash',
  'getMultipleAccounts',
  'getSignaturesForAddress',
  'getSlot',
  'isBlockhashValid',
  'sendTransaction',
]);
const contextOptions = z.object({ minContextSlot: z.int().nullish() });

/** The same methods, which refuse a caller who has seen a later slot than the node has. */
export function honourMinContextSlot(view: NodeView, methods: Record<string, RpcMethod>): Record<string, RpcMethod> {
  const guard =
    (run: RpcMethod): RpcMethod =>
    (params) => {
      const contextSlot = view.bank.blocks.slot;
      if ((contextOptions.safeParse(params.at(-1)).data?.minContextSlot ?? 0) <= contextSlot) return run(params);
      throw new RpcError('Minimum context slot has not been reached', MIN_CONTEXT_SLOT_NOT_REACHED, { contextSlot });
    };
  return Object.fromEntries(
    Object.entries(methods).map(([name, run]) => [name, TAKE_MIN_CONTEXT_SLOT.has(name) ? guard(run) : run]),
  );
}
