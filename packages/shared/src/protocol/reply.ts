import { type ContentLabels, labelTags } from './card.ts';
import { type EventTemplate, findTag, KIND, MAX_EVENT_BYTES, NETWORK_TAG, type NostrEvent, unixTime } from './event.ts';
import type { Identity } from './identity.ts';
import type { Form } from './input.ts';
import { encodeInvoice, type Invoice } from './invoice.ts';

/** The request that a reply answers. */
export interface Thread {
  id: string;
  customer: string;
  /** The request's `created_at`, on the customer's clock. */
  requestedAt: number;
}

export function threadOf(request: NostrEvent): Thread {
  return { id: request.id, customer: request.pubkey, requestedAt: request.created_at };
}

/** The most text that fits a default relay after encryption, padding and base64. */
export const USUAL_INLINE_BYTES = 40_960;
/** The most that NIP-44 holds. */
export const MAX_INLINE_BYTES = 65_535;

const HOUR_SECS = 3600;
/** A payment is served for this long after its invoice has ended. */
const DAY_SECS = 86_400;

/** NIP-40. */
const expiring = (at: Date, secs: number): string[] => ['expiration', String(unixTime(at) + secs)];

const MAX_AHEAD_SECS = 300;

/** A customer whose clock runs ahead does not hear an event dated before its request. */
function reply(thread: Thread, kind: number, tags: string[][], content: string, at: Date): EventTemplate {
  const now = unixTime(at);
  return {
    kind,
    created_at: Math.max(now, Math.min(thread.requestedAt, now + MAX_AHEAD_SECS)),
    tags: [['e', thread.id], ['p', thread.customer], ['t', NETWORK_TAG], ...tags],
    content,
  };
}

export function invoiceFeedback(thread: Thread, invoice: Invoice): EventTemplate {
  const tags = [
    ['status', 'payment-required'],
    ['amount', String(invoice.amount), encodeInvoice(invoice), 'solana'],
    expiring(new Date(), invoice.expirySecs + DAY_SECS),
  ];
  return reply(thread, KIND.feedback, tags, '', new Date());
}

/** With the same `at`, every copy of ingest makes the same event id, and relays keep one. */
export function processingFeedback(thread: Thread, at: Date, progress = ''): EventTemplate {
  return reply(thread, KIND.feedback, [['status', 'processing'], expiring(at, HOUR_SECS)], progress, at);
}

/** The end of a job that was paid for stays, as a result does. */
export function errorFeedback(thread: Thread & { received?: bigint }, text: string, at: Date): EventTemplate {
  const tags = [['status', 'error', text], ...(thread.received ? [] : [expiring(at, DAY_SECS)])];
  return reply(thread, KIND.feedback, tags, text, at);
}

/** What signing adds to an event's JSON, and the frame around it. */
const SIGNED_BYTES = 320;

/** The size of the frame that will carry the event once it is signed. */
export function signedBytes(event: EventTemplate): number {
  return Buffer.byteLength(JSON.stringify(event)) + SIGNED_BYTES;
}

/** Whether a default relay takes the event. */
export function fitsRelay(event: EventTemplate): boolean {
  return signedBytes(event) <= MAX_EVENT_BYTES;
}

/**
 * `marks` are the skill's, and `pull` is the signature of a delegated job's pull. A plain result repeats its request
 * where there is room; an encrypted one never does.
 */
export function result(
  identity: Identity,
  job: Thread & { form: Form; received: bigint; request?: NostrEvent | null; pull?: string },
  text: string,
  marks: ContentLabels = { labels: [] },
  fits: (event: EventTemplate) => boolean = fitsRelay,
): EventTemplate {
  const tags = [...(job.received > 0n ? [['amount', String(job.received)]] : []), ...labelTags(marks)];
  if (job.pull) tags.push(['tx', job.pull, 'solana']);
  if (job.form !== 'plain') {
    tags.push(job.form === 'nip44' ? ['encrypted', 'nip44'] : ['encrypted']);
    return reply(job, KIND.result, tags, identity.encrypt(job.form, job.customer, text), new Date());
  }
  const bare = reply(job, KIND.result, tags, text, new Date());
  const full = { ...bare, tags: [...bare.tags, ['request', JSON.stringify(job.request)]] };
  return job.request && fits(full) ? full : bare;
}

/** A result that was made before its pull, as it is to be sent: dated now, with what was pulled and by which transaction. */
export function pulledResult(draft: EventTemplate, job: Thread & { received: bigint }, pull: string): EventTemplate {
  const filled: Record<string, string[]> = { amount: ['amount', String(job.received)], tx: ['tx', pull, 'solana'] };
  const { created_at } = reply(job, KIND.result, [], '', new Date());
  return { ...draft, created_at, tags: draft.tags.map((tag) => filled[tag[0] ?? ''] ?? tag) };
}

/** The customer's side: tells the provider where to look. */
export function paymentCompleted(jobId: string, provider: string, signature: string): EventTemplate {
  const tags = [
    ['status', 'payment-completed'],
    ['tx', signature, 'solana'],
  ];
  return reply({ id: jobId, customer: provider, requestedAt: 0 }, KIND.feedback, tags, '', new Date());
}

export type Feedback = { jobId: string } & (
  | { status: 'payment-required'; invoice: string }
  | { status: 'payment-completed'; signature: string }
  | { status: 'processing' }
  | { status: 'error'; text: string }
  | { status: 'success'; liked: boolean }
);

/** Undefined for feedback that is malformed or of a status that we do not know. */
export function readFeedback(event: NostrEvent): Feedback | undefined {
  const jobId = findTag(event, 'e')?.[1];
  if (event.kind !== KIND.feedback || !jobId || !/^[0-9a-f]{64}$/.test(jobId)) return undefined;
  const [, status, detail] = findTag(event, 'status') ?? [];
  switch (status) {
    case 'payment-required': {
      const invoice = findTag(event, 'amount')?.[2];
      return invoice ? { jobId, status, invoice } : undefined;
    }
    case 'payment-completed': {
      const signature = findTag(event, 'tx')?.[1] ?? '';
      return /^[1-9A-HJ-NP-Za-km-z]{64,88}$/.test(signature) ? { jobId, status, signature } : undefined;
    }
    case 'processing':
      return { jobId, status };
    case 'error':
      return { jobId, status, text: event.content || (detail ?? '') };
    case 'success': {
      const rating = findTag(event, 'rating')?.[1];
      return rating === '0' || rating === '1' ? { jobId, status, liked: rating === '1' } : undefined;
    }
    default:
      return undefined;
  }
}
