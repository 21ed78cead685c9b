import { ComputeBudgetProgram, type TransactionInstruction } from '@solana/web3.js';
import { z } from 'zod';
import { type Rpc, u64 } from './rpc.ts';

/** Lamports, for one signature and no priority fee. */
export const NETWORK_FEE = 5000n;

/** The least that we offer. Nodes report each block's lowest fee, which can be 0 even while offers of 0 are dropped. */
const LEAST_PRIORITY_FEE = 1000n;
/** The most that we offer, whatever a node reports. */
const MAX_PRIORITY_FEE = 100_000n;
/** The offer grows by this factor after each dropped transaction. It is steep, since each lost try costs over a minute. */
const RAISE = 4n;
/** The most that a transaction of ours pays. */
export const MAX_FEE = NETWORK_FEE + MAX_PRIORITY_FEE;

/** Room for the largest thing that we send: a memo and two token transfers that each open an account. */
const COMPUTE_UNITS = 250_000;
/** The price of a compute unit, in millionths of a lamport, at which a transaction pays one lamport. */
const PRICE_OF_A_LAMPORT = BigInt(1_000_000 / COMPUTE_UNITS);

const recentFees = z.array(z.object({ prioritizationFee: u64 }));

export const least = (a: bigint, b: bigint): bigint => (a < b ? a : b);
export const greatest = (a: bigint, b: bigint): bigint => (a > b ? a : b);

/**
 * The lamports to offer: what got into three in four recent blocks, raised for each earlier try that was `lost`.
 * Nothing on a cluster that has no fees to report.
 */
export async function priorityFee(rpc: Rpc, instructions: TransactionInstruction[], lost = 0): Promise<bigint> {
  const written = instructions.flatMap(({ keys }) => keys.filter((key) => key.isWritable));
  const accounts = [...new Set(written.map(({ pubkey }) => pubkey.toBase58()))];
  // Some hosts do not offer the method, which must not keep money from moving.
  const recent = await rpc.call('getRecentPrioritizationFees', [accounts], recentFees).catch(() => undefined);
  if (recent?.length === 0 && lost === 0) return 0n;
  const prices = (recent ?? []).map((block) => block.prioritizationFee).sort((a, b) => Number(a - b));
  const going = ((prices[Math.floor(prices.length * 0.75)] ?? 0n) + PRICE_OF_A_LAMPORT - 1n) / PRICE_OF_A_LAMPORT;
  return least(greatest(going, LEAST_PRIORITY_FEE) * RAISE ** BigInt(lost), MAX_PRIORITY_FEE);
}

/**
 * The part of a priority fee that a wallet can afford. `left` is its balance after all other costs, and the chain
 * lets that end only at 0, or at the rent `minimum` or above.
 */
export function affordable(fee: bigint, left: bigint, minimum: bigint): bigint {
  return left === fee ? fee : least(fee, greatest(left - minimum, 0n));
}

/** The instructions that make a transaction pay exactly this many lamports for priority. */
export function priorityInstructions(fee: bigint): TransactionInstruction[] {
  if (fee === 0n) return [];
  return [
    ComputeBudgetProgram.setComputeUnitLimit({ units: COMPUTE_UNITS }),
    ComputeBudgetProgram.setComputeUnitPrice({ microLamports: fee * PRICE_OF_A_LAMPORT }),
  ];
}
