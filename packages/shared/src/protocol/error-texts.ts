/**
 * Clients match these exactly, and tell a customer who has paid what became of the money. Feedback is public, so it
 * never says more.
 */
export const ERROR_TEXT = {
  /** Only before payment: after it, clients promise a retry. */
  unavailable: 'Agent temporarily unavailable',
  /** For a final failure. */
  failed: 'The agent could not complete this job.',
  rateLimited: 'Rate limited, try again later',
  paymentTimeout: 'Payment timeout: no payment received before the deadline.',
  sessionBusy: 'Session busy - wait for the previous message to finish, then retry.',
  fileNeedsPayment: 'File inputs require a paid skill.',
  cannotReceive: 'This skill returns a file, which this agent sends only by Blossom. Your client cannot receive that.',
  unreceivable: 'The result can be sent only by Blossom, which your client cannot receive. Any payment is owed back.',
} as const;

const MAX_REASON = 400;

/** What a script wrote as its reason to refuse, as one short paragraph. Empty if nothing in it is visible. */
export function refusalReason(written: string): string {
  const paragraph = written
    .replace(/[\s\p{Cc}]+/gu, ' ')
    // Joiners stay, since scripts and emoji need them.
    .replace(/(?![\u200c\u200d])\p{Cf}/gu, '')
    .replace(/ {2,}/g, ' ')
    .replace(/^( ?the (provider|agent) refused:)+/i, '')
    .trim();
  if (!/[^\s\p{Default_Ignorable_Code_Point}]/u.test(paragraph)) return '';
  if (paragraph.length <= MAX_REASON) return paragraph;
  return `${paragraph.slice(0, MAX_REASON - 1).replace(/\p{Surrogate}$/u, '')}…`;
}

export const refusalText = (reason: string): string => `The provider refused: ${reason || 'no reason was given.'}`;
