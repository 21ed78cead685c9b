import { randomUUID } from 'node:crypto';
import { findToken, type Money, type Network, STABLECOIN, symbolOf, x402JobKeys } from '@elisym-fleet/shared/protocol';
import {
  chainId,
  latestBlockhash,
  memoInstruction,
  type Rpc,
  transferInstructions,
  walletFromSecret,
} from '@elisym-fleet/shared/solana';
import { ComputeBudgetProgram, PublicKey, TransactionMessage, VersionedTransaction } from '@solana/web3.js';
import { decodePaymentRequiredHeader, encodePaymentSignatureHeader } from '@x402/core/http';
import { z } from 'zod';
import { ask, awaitHttpJob, describeRefusal, type HttpJobListener, type HttpResult, readHeader } from './http-job.ts';
import { type HttpRequest, postOf } from './http-request.ts';

const offer = z.looseObject({
  scheme: z.string(),
  network: z.string(),
  maxTimeoutSeconds: z.number().default(60),
  asset: z.string(),
  payTo: z.string(),
  amount: z.string().regex(/^\d{1,19}$/),
  extra: z.looseObject({ feePayer: z.string().optional(), memo: z.string().optional(), ticket: z.string().optional() }),
});
const demand = z.object({ accepts: z.array(offer) });

interface HttpOrder {
  url: string;
  body: HttpRequest;
  walletKey: string;
  rpc: Rpc;
  network: Network;
  timeoutMs: number;
}

interface PurchaseListener extends HttpJobListener {
  /** Throws to decline. */
  offered(price: Money): Promise<void>;
  /** The payment is sent once this returns. `url` is where the job will be, if that can be known beforehand. */
  signed?(jobId: string, price: Money, url: string | undefined): Promise<void>;
}

const offersOf = ({ headers }: Response): z.infer<typeof offer>[] | undefined =>
  readHeader(headers.get('PAYMENT-REQUIRED'), decodePaymentRequiredHeader, demand)?.accepts;

async function sign(
  { walletKey, rpc, network }: HttpOrder,
  { payTo, extra }: z.infer<typeof offer>,
  money: Money,
): Promise<VersionedTransaction> {
  const wallet = walletFromSecret(walletKey);
  const from = wallet.publicKey.toBase58();
  if (extra.feePayer === from) throw new Error('the offer names our own wallet as its fee payer');
  const message = new TransactionMessage({
    payerKey: new PublicKey(extra.feePayer ?? ''),
    recentBlockhash: (await latestBlockhash(rpc)).value.blockhash,
    instructions: [
      ComputeBudgetProgram.setComputeUnitLimit({ units: 30_000 }),
      ComputeBudgetProgram.setComputeUnitPrice({ microLamports: 1 }),
      ...transferInstructions({ from, to: payTo, money, network }).slice(-1),
      memoInstruction(extra.memo ?? randomUUID()),
    ],
  });
  const transaction = new VersionedTransaction(message.compileToV0Message());
  transaction.sign([wallet]);
  return transaction;
}

/** Buys one job by x402. It signs once, and repeats that same request until there is an answer. */
export async function buyOverHttp(order: HttpOrder, listener: PurchaseListener): Promise<HttpResult> {
  const { url, body, network, timeoutMs } = order;
  const post = await postOf(body);
  const first = await ask(url, post, timeoutMs);
  const offers = first.status === 402 ? offersOf(first) : undefined;
  if (!offers) throw new Error(describeRefusal(first.status, await first.text()));
  await first.body?.cancel();
  const accepted = offers.find(
    (each) =>
      each.scheme === 'exact' &&
      each.network === chainId(network) &&
      each.asset === findToken(STABLECOIN, network)?.mint,
  );
  if (!accepted) throw new Error(`the seller takes no ${symbolOf(STABLECOIN)} on Solana ${network}`);
  const price: Money = { asset: STABLECOIN, amount: BigInt(accepted.amount) };
  await listener.offered(price);

  const transaction = await sign(order, accepted, price);
  const { ticket } = accepted.extra;
  const { jobId, token } = x402JobKeys(transaction.message.serialize(), ticket ?? '');
  // An offer with a ticket is elisym's, whose jobs lie beside its skills.
  await listener.signed?.(jobId, price, ticket ? new URL(`../jobs/${token}`, url).href : undefined);
  const payload = { transaction: Buffer.from(transaction.serialize()).toString('base64') };
  const payment = { x402Version: 2, accepted: { ...accepted, network: chainId(network) }, payload };
  // The seller is asked not to hold the request, since progress can be heard only at the job's address.
  const headers = {
    ...post.headers,
    'PAYMENT-SIGNATURE': encodePaymentSignatureHeader(payment),
    Prefer: 'respond-async',
  };
  return awaitHttpJob(url, timeoutMs, listener, { ...post, headers });
}
