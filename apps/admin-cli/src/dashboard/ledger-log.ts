import { type Db, type JobRow, recentActivity } from '@elisym-fleet/shared/ledger';
import { isDelegated, isFree } from '@elisym-fleet/shared/orders';
import { formatMoney } from '@elisym-fleet/shared/protocol';
import type { LogFeed, LogLine } from './log-feed.ts';

const ROWS = 100;
const REMEMBERED = 5000;
const WARNINGS = ['waiting', 'attempt-failed', 'failed', 'refund-void'];

function line(job: string, time: Date, text: string, level = 'info'): LogLine {
  return { at: time.getTime(), level, text: `[${job.slice(0, 8)}] ${text}` };
}

/** The log lines for a job's steps. A failure is not among them: the job's events report it, with its cause. */
function stepsOf(job: JobRow): LogLine[] {
  const { id, skill, status } = job;
  const delegated = isDelegated(job);
  const terms = isFree(job) ? 'free' : delegated && 'by delegation';
  const steps: [Date | null, string | false][] = [
    [job.createdAt, terms ? `accepted for ${skill}, ${terms}` : `invoiced ${formatMoney(job)} for ${skill}`],
    [
      delegated ? job.finishedAt : job.paidAt,
      job.received > 0n && `paid ${formatMoney({ asset: job.asset, amount: job.received })}`,
    ],
    [job.executedAt, `ran ${skill}`],
    [
      job.finishedAt,
      status === 'delivered' ? 'delivered' : status === 'expired' && (delegated ? 'rejected' : 'invoice expired'),
    ],
  ];
  return steps.flatMap(([time, text]) => (time && text ? [line(id, time, text)] : []));
}

/**
 * Returns a function that adds the ledger's new activity to `feed`. It serves as the log when the services run in
 * another process.
 */
export function followLedger(db: Db, feed: LogFeed): () => Promise<void> {
  const seen = new Set<string>();
  return async () => {
    const { jobs, events } = await recentActivity(db, ROWS);
    const noted = events
      .toReversed()
      .map(({ jobId, at, kind, detail }) =>
        line(jobId, at, `${kind}: ${detail}`, WARNINGS.includes(kind) ? 'warn' : 'info'),
      );
    for (const entry of [...jobs.flatMap(stepsOf), ...noted]) {
      const key = `${entry.at} ${entry.text}`;
      // Deleting and adding moves the key to the end, so entries that the ledger still reports are evicted last.
      if (!seen.delete(key)) feed.add(entry);
      seen.add(key);
    }
    for (const key of seen) if (seen.size > REMEMBERED) seen.delete(key);
  };
}
