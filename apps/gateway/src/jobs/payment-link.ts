import type { Agent } from '@elisym-fleet/shared/config';
import type { Job } from '@elisym-fleet/shared/ledger';
import { findToken, formatAmount, paymentMemo } from '@elisym-fleet/shared/protocol';

/** A longer label or message only makes the QR code denser. */
const MAX_LABEL_CHARS = 32;

const shorten = (text: string): string =>
  [...text]
    .slice(0, MAX_LABEL_CHARS)
    .join('')
    .replace(/\p{Surrogate}/gu, '');

/**
 * A job's invoice as a Solana Pay transfer request. It holds nothing that opens the job. The reference names the
 * invoice, and the memo only has the payment watcher read this transaction before strangers' dust.
 */
export function paymentLink(job: Job, { settings, network }: Pick<Agent, 'settings' | 'network'>): string {
  const fields = {
    amount: formatAmount(job),
    'spl-token': findToken(job.asset, network)?.mint,
    reference: job.reference,
    label: shorten(settings.name),
    message: shorten(job.skill),
    memo: paymentMemo(job.id),
  };
  // `URLSearchParams` would write a space as `+`, which the standard does not have.
  const query = Object.entries(fields).flatMap(([key, value]) => (value ? `${key}=${encodeURIComponent(value)}` : []));
  return `solana:${job.recipient}?${query.join('&')}`;
}
