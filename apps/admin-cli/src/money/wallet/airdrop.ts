import { setTimeout as sleep } from 'node:timers/promises';
import { describeError } from '@elisym-fleet/shared/log';
import { type Rpc, transactionOutcomes } from '@elisym-fleet/shared/solana';
import { z } from 'zod';

const FAUCET = 'https://faucet.solana.com';
const WAIT_MS = 30_000;
const POLL_MS = 500;

/** Asks the node for test SOL, and waits for it; `localnet` adds test tokens. Returns the transaction's signature. */
export async function airdrop(rpc: Rpc, address: string, lamports: bigint): Promise<string> {
  const cure = `nodes limit airdrops, so ask for less, try later, or paste ${address} at ${FAUCET}`;
  const signature = await rpc.call('requestAirdrop', [address, Number(lamports)], z.string()).catch((error) => {
    throw new Error(`the airdrop was refused (${describeError(error)}); ${cure}`);
  });
  for (const deadline = performance.now() + WAIT_MS; performance.now() < deadline; await sleep(POLL_MS)) {
    const outcome = (await transactionOutcomes(rpc, [signature]).catch(() => undefined))?.get(signature);
    if (outcome === 'succeeded') {
      // Only localnet knows this method.
      await rpc.call('requestTestTokens', [address], z.boolean()).catch(() => {});
      return signature;
    }
    if (outcome === 'failed') break;
  }
  throw new Error(`the airdrop ${signature} has not arrived; ${cure}`);
}

/** The error for a node that failed before it could be asked. */
export function airdropUnavailable(cause: string): string {
  return `${cause}; test SOL is also given at ${FAUCET}`;
}
