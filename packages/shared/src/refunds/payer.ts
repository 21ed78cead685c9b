import { PublicKey } from '@solana/web3.js';
import { z } from 'zod';
import { CONFIRMED, type Rpc } from '../solana/index.ts';

const OPTIONS = { ...CONFIRMED, encoding: 'json', maxSupportedTransactionVersion: 1 };

const message = z.object({ header: z.object({ numRequiredSignatures: z.int() }), accountKeys: z.array(z.string()) });
const wireTransaction = z.object({ transaction: z.object({ message }) }).nullable();

/**
 * Whether a debt's stored payer is known not to have signed the payment. Versions before 0.2.0 stored whoever's balance
 * fell most, which in a swap is the pool. Throws when every node fails.
 */
export async function didNotSign(nodes: Rpc[], payer: string, signature: string): Promise<boolean> {
  // A pool's address is derived from a program and has no key, which shows even once nodes have forgotten the payment.
  if (!PublicKey.isOnCurve(payer)) return true;
  const failures: unknown[] = [];
  for (const node of nodes) {
    const wire = await node
      .call('getTransaction', [signature, OPTIONS], wireTransaction)
      .catch((error) => void failures.push(error));
    if (!wire) continue;
    const { header, accountKeys } = wire.transaction.message;
    return !accountKeys.slice(0, header.numRequiredSignatures).includes(payer);
  }
  if (failures.length === nodes.length) throw failures[0];
  return false;
}
