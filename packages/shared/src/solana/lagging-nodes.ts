import { z } from 'zod';
import { withTimeout } from '../async/index.ts';
import { CONFIRMED } from './accounts.ts';
import type { Nodes } from './nodes.ts';

/** How far a node may be behind the best one: a third of a blockhash's life. */
const MAX_LAG_SLOTS = 50;
const ANSWER_MS = 2000;

/** Call before planning a transfer: a stalled node answers with old balances, and a blockhash that cannot land. */
export async function setAsideLaggingNodes(nodes: Nodes): Promise<void> {
  const { all } = nodes;
  if (all.length === 1) return;
  const slots = await Promise.all(
    all.map((node) => withTimeout(node.call('getSlot', [CONFIRMED], z.int()), ANSWER_MS, node.host).catch(() => 0)),
  );
  const newest = Math.max(...slots);
  for (const [index, node] of all.entries()) if ((slots[index] ?? 0) < newest - MAX_LAG_SLOTS) nodes.setAside(node);
}
