import {
  assetOf,
  type Card,
  hex32,
  type Invoice,
  type Money,
  type Payee,
  parseAmount,
  parseJson,
  solanaAddress,
  unixTime,
} from '@elisym-fleet/shared/protocol';
import { z } from 'zod';
import { invoiceProblem } from './check-invoice.ts';
import { ask, describeRefusal } from './http-job.ts';
import { type HttpRequest, postOf } from './http-request.ts';

const order = z.object({
  job: hex32,
  url: z.string(),
  pay: z.object({ url: z.string(), expires_at: z.iso.datetime({ offset: true }) }).optional(),
});
const transfer = z.object({
  recipient: solanaAddress,
  reference: solanaAddress,
  amount: z.string().regex(/^\d{1,16}(\.\d{1,18})?$/),
  'spl-token': z.string().optional(),
});

/** The invoice that a Solana Pay link stands for. A link names no network, so the shop's list must. */
function invoiceOf({ url, expires_at }: NonNullable<z.infer<typeof order>['pay']>, { network }: Payee): Invoice {
  const link = URL.parse(url);
  const { data } = transfer.safeParse(link && { ...Object.fromEntries(link.searchParams), recipient: link.pathname });
  const asset = data && link?.protocol === 'solana:' && assetOf({ mint: data['spl-token'] }, network);
  if (!data || !asset) throw new Error('the invoice is malformed or in an unknown asset');
  const { recipient, reference } = data;
  const createdAt = unixTime();
  const expirySecs = Math.floor(Date.parse(expires_at) / 1000) - createdAt;
  const amount = parseAmount(data.amount, asset);
  return { asset, amount, recipient, reference, feeAddress: recipient, feeAmount: 0n, createdAt, expirySecs, network };
}

interface PlacedOrder {
  jobId: string;
  /** The job's secret address. */
  url: string;
  /** It has passed its checks. A free job has none. */
  invoice: Invoice | undefined;
}

/** Orders one job at `url`, and pays nothing. Throws for an invoice that is not the shop's, or asks for more than `price`. */
export async function placeOrder(
  url: string,
  request: HttpRequest,
  { card, price, timeoutMs }: { card: Card; price: Money; timeoutMs: number },
): Promise<PlacedOrder> {
  const response = await ask(url, await postOf(request), timeoutMs);
  const text = await response.text();
  if (response.status !== 201) throw new Error(describeRefusal(response.status, text));
  const made = parseJson(text, order);
  const address = made && URL.parse(made.url, url);
  if (!made || !address) throw new Error("the shop's answer is no job");
  const invoice = made.pay && invoiceOf(made.pay, card);
  // A shop's invoice has no protocol fee.
  const expected = { card: { ...card, price }, fee: { bps: 0, treasury: card.address }, now: unixTime() };
  const problem = invoice && invoiceProblem(invoice, expected);
  if (problem) throw new Error(`the invoice ${problem}`);
  // The shop may know itself by another name than the one that reaches it from here.
  return { jobId: made.job, url: new URL(url).origin + address.pathname, invoice };
}
