import type { Ledger } from '@elisym-fleet/shared/ledger';
import { LRUCache } from 'lru-cache';

/** Whether a job is known to be paid, without a query. False proves nothing. */
export type IsPaid = (jobId: string) => boolean;

export function paidLately({ notifications }: Ledger, signal: AbortSignal): IsPaid {
  const paid = new LRUCache<string, true>({ max: 10_000 });
  notifications.listen((news) => news.type === 'paid' && paid.set(news.id, true), signal);
  return (jobId) => paid.has(jobId);
}
