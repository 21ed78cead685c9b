import { decodePaymentSignatureHeader } from '@x402/core/http';
import { z } from 'zod';
import { decodeTransaction } from './check-payment.ts';
import { IDENTIFIER } from './offer.ts';
import type { SignedPayment } from './payment-acceptor.ts';

const payment = z.object({
  x402Version: z.literal(2),
  accepted: z.object({
    scheme: z.string(),
    network: z.string(),
    amount: z.string(),
    asset: z.string(),
    payTo: z.string(),
    extra: z.object({ ticket: z.string().max(64).default('') }).prefault({}),
  }),
  payload: z.object({ transaction: z.base64() }),
  extensions: z
    .object({
      'payment-identifier': z.object({ info: z.object({ id: z.string().regex(IDENTIFIER).optional() }) }).optional(),
    })
    .nullish(),
});

/** A payment as its buyer sent it. */
export type GivenPayment = Omit<SignedPayment, 'request' | 'origin'> & Pick<z.infer<typeof payment>, 'accepted'>;

/** From the payment's JSON. Undefined if it is malformed. */
export function parsePayment(json: unknown): GivenPayment | undefined {
  const read = payment.safeParse(json).data;
  const transaction = read && decodeTransaction(Buffer.from(read.payload.transaction, 'base64'));
  if (!read || !transaction) return undefined;
  const { accepted, extensions } = read;
  return {
    accepted,
    transaction,
    ticket: accepted.extra.ticket,
    identifier: extensions?.['payment-identifier']?.info.id,
  };
}

/** From `PAYMENT-SIGNATURE`. Undefined if it is malformed. */
export function readPayment(header: string): GivenPayment | undefined {
  try {
    // The library decodes the header, and checks nothing of what it holds.
    return parsePayment(decodePaymentSignatureHeader(header));
  } catch {
    return undefined;
  }
}
