import type { Keypair } from '@solana/web3.js';
import { findToken, formatLamports, type Network, STABLECOIN, symbolOf } from '../protocol/index.ts';
import { readAccount, readTokenAccount } from './accounts.ts';
import type { Rpc } from './rpc.ts';
import { walletFromSecret } from './transfer.ts';

/** An account's rent minimum, and a few fees. */
const LEAST_LAMPORTS = 1_000_000n;

/** The key that signs strangers' transactions, so never the wallet's. */
export function feePayerOf(secret: string | undefined, wallet: string): Keypair {
  if (!secret)
    throw new Error(
      'the x402 door needs a key to pay fees with; run "elisym config set x402.fee_payer_secret_key new", or set ELISYM_FEE_PAYER_SECRET_KEY',
    );
  const key = walletFromSecret(secret);
  if (key.publicKey.toBase58() === wallet)
    throw new Error("the fee payer's key is the wallet's; give it one of its own");
  return key;
}

/** The fee payer's balance, and why no x402 payment could settle. */
export async function examineFeePayer(
  rpc: Rpc,
  feePayer: string,
  { address, network }: { address: string; network: Network },
): Promise<{ lamports: bigint; problem?: string }> {
  const lamports = (await readAccount(rpc, feePayer))?.lamports ?? 0n;
  const [token, symbol] = [findToken(STABLECOIN, network), symbolOf(STABLECOIN)];
  if (!token) return { lamports, problem: `${network} has no ${symbol}; use another network` };
  if (lamports < LEAST_LAMPORTS) {
    const held = formatLamports(lamports);
    return { lamports, problem: `the fee payer holds ${held}; send 0.02 SOL to ${feePayer}` };
  }
  const hasAccount = await readTokenAccount(rpc, address, token);
  return {
    lamports,
    problem: hasAccount ? undefined : `the wallet has no ${symbol} account; send any ${symbol} to ${address}`,
  };
}
