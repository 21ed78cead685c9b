import type { Ledger } from '@elisym-fleet/shared/ledger';
import { LRUCache } from 'lru-cache';

/** Whether a recent notification said that the job is paid. False may only mean that we missed it. */
export type IsPaid = (jobId: string) => boolean;

export function paidLately({ notifications }: Ledger, signal: AbortSignal): IsPaid {
  const paid = new LRUCache<string, true>({ max: 10_000 });
  notifications.listen((news) => news.type === 'paid' && paid.set(news.id, true), signal);
  return (jobId) => paid.has(jobId);
}
