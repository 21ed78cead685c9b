import type { Keypair } from '@solana/web3.js';
import { findToken, formatLamports, type Network, STABLECOIN, symbolOf } from '../protocol/index.ts';
import { readAccount, readTokenAccount, rentMinimum } from './accounts.ts';
import { greatest, MAX_FEE } from './fees.ts';
import type { Rpc } from './rpc.ts';
import { walletFromSecret } from './transfer.ts';

/** The key that customers approve. It can spend their money, so it has no other use. */
export function delegateOf(secret: string, wallet: string, feePayerSecret?: string): Keypair {
  const key = walletFromSecret(secret);
  const twin = (key.publicKey.toBase58() === wallet && 'wallet') || (secret === feePayerSecret && 'fee payer');
  if (twin) throw new Error(`the delegate's key is the ${twin}'s; give it one of its own`);
  return key;
}

export interface DelegateFunds {
  lamports: bigint;
  /** What it can spend on fees: its balance, less its own rent and that of a token account that the wallet lacks. */
  spare: bigint;
  /** How many pulls that pays for, at the highest fee that we offer. */
  pulls: number;
  /** Why no pull could land, and what to do. */
  problem?: string;
}

export async function examineDelegate(
  rpc: Rpc,
  delegate: string,
  { address, network }: { address: string; network: Network },
): Promise<DelegateFunds> {
  const lamports = (await readAccount(rpc, delegate))?.lamports ?? 0n;
  const [token, symbol] = [findToken(STABLECOIN, network), symbolOf(STABLECOIN)];
  if (!token) return { lamports, spare: 0n, pulls: 0, problem: `${network} has no ${symbol}; use another network` };
  const account = await readTokenAccount(rpc, address, token);
  const rent = (await rentMinimum(rpc)) + (account ? 0n : await rentMinimum(rpc, token.accountBytes));
  const funds = { lamports, spare: greatest(lamports - rent, 0n) };
  if (account && (account.frozen || account.owner !== address))
    return { ...funds, pulls: 0, problem: `the wallet's ${symbol} account is frozen or has another owner` };
  const pulls = Number(funds.spare / MAX_FEE);
  if (pulls > 0) return { ...funds, pulls };
  const problem = `the delegate holds ${formatLamports(lamports)}, too little for a pull; send 0.02 SOL to ${delegate}`;
  return { ...funds, pulls, problem };
}
