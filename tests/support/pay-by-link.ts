import type { LocalChain } from '@elisym-fleet/localnet';
import { pause } from '@elisym-fleet/shared/async';
import { type Asset, parseAmount } from '@elisym-fleet/shared/protocol';
import {
  generateWalletSecret,
  land,
  RpcClient,
  signTransaction,
  transferInstructions,
  walletFromSecret,
} from '@elisym-fleet/shared/solana';

const FUNDS = 100_000_000n;
const RETRY_MS = 500;

/** Pays a job's Solana Pay link from a new wallet, and gives that wallet's address. */
export async function payByLink(
  chain: LocalChain,
  { url, asset }: { url: string; asset: Asset },
  signal = AbortSignal.timeout(30_000),
): Promise<string> {
  const wallet = walletFromSecret(generateWalletSecret());
  const from = wallet.publicKey.toBase58();
  for (const each of new Set<Asset>(['sol', asset])) chain.fund(from, { asset: each, amount: FUNDS });
  const { pathname: to, searchParams } = new URL(url);
  const money = { asset, amount: parseAmount(searchParams.get('amount'), asset) };
  const transfer = { from, to, money, network: 'devnet', references: searchParams.getAll('reference') } as const;
  const rpc = new RpcClient(chain.url);
  // A payment expires if the chain jumps ahead while it is under way.
  while (chain.balance(from, asset) === FUNDS) {
    signal.throwIfAborted();
    const signed = await signTransaction(rpc, wallet, transferInstructions(transfer));
    await land([rpc], signed, signal).catch(() => pause(RETRY_MS, signal));
  }
  await rpc.close();
  return from;
}
