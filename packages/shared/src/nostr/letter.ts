/** In the order in which they leave when a relay slows us down. */
export const PRIORITIES = ['result', 'invoice', 'courtesy', 'listing'] as const;

export interface Posting {
  priority: (typeof PRIORITIES)[number];
  /** How long to keep trying. */
  keepMs: number;
  /** True once its reader has it from elsewhere. A relay that rations us is then spared it. */
  needless?: () => boolean;
}

/** Only `accepted` is delivery. `rejected` is the relay's last word; `unanswered` is not. */
export type Receipt = 'accepted' | 'rejected' | 'unanswered';

/** What a relay means by the words with which it turns something down. */
export function meaningOf(reason: string): 'banned' | 'rationed' | 'final' | 'passing' {
  if (reason.startsWith('banned:')) return 'banned';
  if (reason.startsWith('rate-limited:')) return 'rationed';
  const isFinal = /^(invalid|blocked|restricted|pow|mute|replaced|deleted):|too (large|big|long)/i.test(reason);
  return isFinal ? 'final' : 'passing';
}
