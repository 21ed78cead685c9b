import { randomUUID } from 'node:crypto';
import { backoff, pause } from '@elisym-fleet/shared/async';
import { type JobFile, TempFile, TooLarge } from '@elisym-fleet/shared/files';
import { describeError, printable } from '@elisym-fleet/shared/log';
import {
  findToken,
  MAX_FILE_BYTES,
  type Money,
  type Network,
  parseJson,
  STABLECOIN,
  symbolOf,
} from '@elisym-fleet/shared/protocol';
import {
  chainId,
  latestBlockhash,
  memoInstruction,
  type Rpc,
  transferInstructions,
  walletFromSecret,
} from '@elisym-fleet/shared/solana';
import { ComputeBudgetProgram, PublicKey, TransactionMessage, VersionedTransaction } from '@solana/web3.js';
import {
  decodePaymentRequiredHeader,
  decodePaymentResponseHeader,
  encodePaymentSignatureHeader,
} from '@x402/core/http';
import { z } from 'zod';
import type { Delivery } from './save-result.ts';

const offer = z.looseObject({
  scheme: z.string(),
  network: z.string(),
  maxTimeoutSeconds: z.number().default(60),
  asset: z.string(),
  payTo: z.string(),
  amount: z.string().regex(/^\d{1,19}$/),
  extra: z.looseObject({ feePayer: z.string().optional(), memo: z.string().optional() }),
});
const demand = z.object({ accepts: z.array(offer) });
const receipt = z.object({ transaction: z.string(), errorReason: z.string().optional() });
/** A path on the seller's own origin, where its routes may lie under a prefix. */
const FILE_PATH = /^(\/[^\s/\\]+)*\/jobs\//;
const reply = z.object({
  job: z.string().optional(),
  url: z.string().optional(),
  result: z.string().optional(),
  error: z.string().optional(),
  files: z.array(z.object({ name: z.string(), mime: z.string(), url: z.string().regex(FILE_PATH) })).default([]),
});

interface HttpOrder {
  url: string;
  body: { input: string; params?: Record<string, string[]> };
  walletKey: string;
  rpc: Rpc;
  network: Network;
  timeoutMs: number;
  /** Throws to decline. */
  consent(price: Money): Promise<void>;
  /** Told once where the job can be asked about, when its result is not at hand. */
  onAddress?(url: string): void;
}

/** Undefined if the header is missing or malformed. The library decodes it, and checks nothing of what it holds. */
function readHeader<T>(
  header: string | null,
  decode: (header: string) => unknown,
  schema: z.ZodType<T>,
): T | undefined {
  try {
    return schema.parse(decode(header ?? ''));
  } catch {
    return undefined;
  }
}

const offersOf = ({ headers }: Response): z.infer<typeof offer>[] | undefined =>
  readHeader(headers.get('PAYMENT-REQUIRED'), decodePaymentRequiredHeader, demand)?.accepts;
const receiptOf = ({ headers }: Response): z.infer<typeof receipt> | undefined =>
  readHeader(headers.get('PAYMENT-RESPONSE'), decodePaymentResponseHeader, receipt);

async function refusalOf(response: Response): Promise<string> {
  const said = parseJson(await response.text(), reply)?.error?.slice(0, 300);
  return printable(`the seller answers HTTP ${response.status}${said ? `: ${said}` : ''}`);
}

async function sign(
  { walletKey, rpc, network }: HttpOrder,
  { payTo, extra }: z.infer<typeof offer>,
  money: Money,
): Promise<string> {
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
  return Buffer.from(transaction.serialize()).toString('base64');
}

const isPassing = ({ status }: Response): boolean => status >= 500 || status === 429;

async function download(url: URL, maxBytes: number, signal: AbortSignal): Promise<TempFile> {
  for (let tries = 1; !signal.aborted; await pause(backoff(tries++), signal)) {
    const response = await fetch(url, { redirect: 'error', signal }).catch(() => undefined);
    if (response && !response.ok && !isPassing(response)) throw new Error(await refusalOf(response));
    if (!response?.ok) {
      await response?.body?.cancel().catch(() => {});
      continue;
    }
    try {
      return response.body ? await TempFile.from(response.body, maxBytes) : new TempFile();
    } catch (error) {
      if (error instanceof TooLarge) throw new Error(`the result is larger than ${MAX_FILE_BYTES} bytes`);
      // fetch reports a broken connection as a TypeError. Any other failure is our own disk's.
      if (!(error instanceof TypeError) && !signal.aborted) throw error;
    }
  }
  throw new Error('a file of the result could not be fetched in time');
}

/** Buys one job by x402. It signs once, and repeats that same request until there is an answer. */
export async function buyOverHttp(
  order: HttpOrder,
): Promise<{ jobId: string | undefined; price: Money; signature: string | undefined; result: Delivery }> {
  const { url, body, network, timeoutMs } = order;
  const post = (headers: Record<string, string>, signal: AbortSignal): Promise<Response> =>
    fetch(url, {
      method: 'POST',
      headers: { 'Content-Type': 'application/json', ...headers },
      body: JSON.stringify(body),
      redirect: 'error',
      signal,
    });
  const first = await post({}, AbortSignal.timeout(timeoutMs)).catch((error) => {
    throw new Error(`cannot reach ${new URL(url).host}: ${describeError(error)}; nothing was paid`);
  });
  const offers = first.status === 402 ? offersOf(first) : undefined;
  if (!offers) throw new Error(`${await refusalOf(first)}; nothing was paid`);
  await first.body?.cancel();
  const accepted = offers.find(
    (each) =>
      each.scheme === 'exact' &&
      each.network === chainId(network) &&
      each.asset === findToken(STABLECOIN, network)?.mint,
  );
  if (!accepted) throw new Error(`the seller takes no ${symbolOf(STABLECOIN)} on Solana ${network}; nothing was paid`);
  const price: Money = { asset: STABLECOIN, amount: BigInt(accepted.amount) };
  await order.consent(price);

  const payload = { transaction: await sign(order, accepted, price) };
  const payment = { x402Version: 2, accepted: { ...accepted, network: chainId(network) }, payload };
  const paid = { 'PAYMENT-SIGNATURE': encodePaymentSignatureHeader(payment) };
  const signal = AbortSignal.timeout(timeoutMs);
  let address: string | undefined;
  const noteAddress = (path: string | null | undefined): void => {
    if (address || !path || !URL.canParse(path, url)) return;
    address = printable(new URL(path, url).href);
    order.onAddress?.(address);
  };
  for (let tries = 1; !signal.aborted; await pause(backoff(tries++), signal)) {
    // The ticket dies with this process, so learn the job's address as soon as it is paid.
    const hurry = order.onAddress && !address && { Prefer: 'respond-async' };
    const response = await post({ ...paid, ...hurry }, signal).catch(() => undefined);
    const settled = response && receiptOf(response);
    noteAddress(response?.headers.get('Location'));
    const isPending = response?.status === 202 || settled?.errorReason === 'settlement_pending';
    if (!response || isPending || (!settled && isPassing(response))) {
      await response?.body?.cancel().catch(() => {});
      continue;
    }
    if (!response.ok) throw new Error(await refusalOf(response));
    const text = await response.text().catch(() => undefined);
    if (text === undefined) continue;
    const { job, url: own, result = text, files = [] } = parseJson(text, reply) ?? {};
    if (files.length > 0) noteAddress(own);
    const fetched: JobFile[] = [];
    for (const { name, mime, url: path } of files) {
      const room = fetched.reduce((left, { size }) => left - size, MAX_FILE_BYTES);
      const { size, open } = await download(new URL(path, url), room, AbortSignal.timeout(timeoutMs));
      fetched.push({ name, mime, size, open });
    }
    return { jobId: job, price, signature: settled?.transaction, result: { text: result, files: fetched } };
  }
  throw new Error(`no result came in ${timeoutMs / 1000} s, and the payment may have been taken`);
}
