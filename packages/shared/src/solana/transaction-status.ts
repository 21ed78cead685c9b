import { z } from 'zod';
import type { Rpc } from './rpc.ts';

/** A node takes no more in one call. */
export const MAX_SIGNATURES = 256;

export type TransactionOutcome = 'succeeded' | 'failed' | 'not-found';

const statuses = z.object({
  context: z.object({ slot: z.int() }),
  value: z.array(z.object({ err: z.unknown(), confirmationStatus: z.string().nullish() }).nullable()),
});

/** The node's own answer, from all of its history. A status is null for a signature that it does not know. */
export function signatureStatuses(rpc: Rpc, signatures: string[]): Promise<z.infer<typeof statuses>> {
  return rpc.call('getSignatureStatuses', [signatures, { searchTransactionHistory: true }], statuses);
}

/** What became of each of these transactions. */
export async function transactionOutcomes(rpc: Rpc, signatures: string[]): Promise<Map<string, TransactionOutcome>> {
  if (signatures.length === 0) return new Map();
  const { value } = await signatureStatuses(rpc, signatures);
  return new Map(
    signatures.map((signature, index): [string, TransactionOutcome] => {
      const status = value[index];
      // What a node has only processed may lie on a fork.
      if (!status || status.confirmationStatus === 'processed') return [signature, 'not-found'];
      return [signature, status.err ? 'failed' : 'succeeded'];
    }),
  );
}

/** The time of the oldest block that the node holds. It knows no transaction from before then. */
export async function historyStart(node: Rpc): Promise<Date> {
  const first = await node.call('getFirstAvailableBlock', [], z.int());
  const seconds = first > 0 ? await node.call('getBlockTime', [first], z.number().nullable()) : 0;
  return new Date((seconds ?? 0) * 1000);
}
