import { createHash } from 'node:crypto';

const sha256 = (bytes: Uint8Array | string): string => createHash('sha256').update(bytes).digest('hex');

/**
 * The id of the job that an x402 payment buys, and the secret of its address. Both come from the transaction's message,
 * since a buyer can vary its signatures. The buyer can work them out before it pays.
 */
export function x402JobKeys(message: Uint8Array, ticket: string): { jobId: string; token: string } {
  const jobId = sha256(message);
  return { jobId, token: sha256(JSON.stringify(['token', ticket, jobId])) };
}
