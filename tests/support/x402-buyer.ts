import type { LocalChain } from '@elisym-fleet/localnet';
import { chainId, generateWalletSecret, walletFromSecret } from '@elisym-fleet/shared/solana';
import { createKeyPairSignerFromBytes } from '@solana/kit';
import { wrapFetchWithPayment, x402Client } from '@x402/fetch';
import { ExactSvmScheme } from '@x402/svm/exact/client';

export const BUYER_FUNDS = 1_000_000n;

/** The stock client, with 1 USDC and no SOL. `send` gets each request that carries a payment. */
export async function stockBuyer(chain: LocalChain, send: (request: Request) => Promise<Response> = fetch) {
  const wallet = walletFromSecret(generateWalletSecret());
  const address = wallet.publicKey.toBase58();
  chain.fund(address, { asset: 'usdc', amount: BUYER_FUNDS });
  const scheme = new ExactSvmScheme(await createKeyPairSignerFromBytes(wallet.secretKey), { rpcUrl: chain.url });
  const paid: Request[] = [];
  const watched: typeof fetch = (...call) => {
    const request = new Request(...call);
    if (!request.headers.has('payment-signature')) return fetch(request);
    paid.push(request.clone());
    return send(request);
  };
  const client = new x402Client().register(chainId('devnet'), scheme);
  const pay = wrapFetchWithPayment(watched, client);
  return {
    address,
    wallet,
    paid,
    client,
    pay,
    buy: (url: string, input: string) => pay(url, { method: 'POST', body: JSON.stringify({ input }) }),
  };
}

/** A key for the gateway, with SOL. It also opens the USDC account that the agent needs. */
export function fundFeePayer(chain: LocalChain, agentAddress: string): string {
  const key = generateWalletSecret();
  chain.fund(walletFromSecret(key).publicKey.toBase58(), { asset: 'sol', amount: 1_000_000_000n });
  chain.fund(agentAddress, { asset: 'usdc', amount: 0n });
  return key;
}
