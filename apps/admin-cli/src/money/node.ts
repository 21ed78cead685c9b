import type { Agent } from '@elisym-fleet/shared/config';
import { describeError } from '@elisym-fleet/shared/log';
import { CONFIRMED, Nodes, WrongNetwork } from '@elisym-fleet/shared/solana';
import { z } from 'zod';

const NODE_CURE = 'try again, or name another node in payment.rpc_url or SOLANA_RPC_URL';

/** Runs `work` on the agent's nodes, once one of them has answered for the agent's network. */
export async function withNode<T>({ rpcUrl, network }: Agent, work: (rpc: Nodes) => Promise<T>): Promise<T> {
  const rpc = new Nodes(rpcUrl, network);
  try {
    await rpc.call('getSlot', [CONFIRMED], z.int()).catch((error) => {
      if (error instanceof WrongNetwork) throw error;
      throw new Error(`the RPC node does not answer (${describeError(error)}); ${NODE_CURE}`);
    });
    return await work(rpc);
  } finally {
    await rpc.close();
  }
}
