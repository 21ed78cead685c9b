/** When a relay rate-limits us, events are sent in this order of priority. */
export const PRIORITIES = ['result', 'invoice', 'courtesy', 'listing'] as const;

export interface PublishOptions {
  priority: (typeof PRIORITIES)[number];
  /** How long to keep trying. */
  keepMs: number;
  /** True once another relay has accepted the event. A relay that rate-limits us is then not sent it. */
  isRedundant?: () => boolean;
}

/** How publishing ended. `rejected` is final, while an `unanswered` event may be published again. */
export type Receipt = 'accepted' | 'rejected' | 'unanswered';

/** Classifies the reason that a relay gives in an `OK`, `CLOSED` or `NOTICE` message, by its NIP-01 prefix. */
export function classifyRejection(reason: string): 'banned' | 'rate-limited' | 'final' | 'temporary' {
  if (reason.startsWith('banned:')) return 'banned';
  // nostream's `NOTICE` says only "rate limited".
  if (/^(error: )?rate[- ]limit/i.test(reason)) return 'rate-limited';
  const isFinal = /^(invalid|blocked|restricted|pow|mute|replaced|deleted):|too (large|big|long)/i.test(reason);
  return isFinal ? 'final' : 'temporary';
}
