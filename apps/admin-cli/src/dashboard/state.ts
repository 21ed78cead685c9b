import type { Health } from '@elisym-fleet/shared/availability';
import type { Job, StoredMessage, TimelineEntry, Workload } from '@elisym-fleet/shared/ledger';
import type { Money } from '@elisym-fleet/shared/protocol';
import { JobList } from './job-list.ts';
import type { LogLine } from './log-feed.ts';

export interface Detail {
  job: Job & { payer?: string | null };
  timeline: TimelineEntry[];
}

/** What the dashboard knows, and where the operator is in it. */
export class State {
  health?: Health;
  workload?: Workload;
  balance?: Money[];
  balanceProblem?: string;
  /** Why the ledger cannot be read. Meanwhile the dashboard shows what it last read. */
  ledgerProblem?: string;
  /** Shown in the header until Esc is pressed. */
  startupWarnings: string[] = [];
  /** When the drain began. */
  stoppingSince?: number;

  /** While the messages cover the screen: the latest, and how far they are scrolled. */
  inbox?: { messages?: StoredMessage[]; scroll: number };
  /** A search that is being typed. */
  typed?: string;
  /** The last search. Its jobs are shown instead of the full list. */
  found?: { text: string; list: JobList };
  screen: 'main' | 'recovery' = 'main';
  focus: 'jobs' | 'log' = 'jobs';
  readonly lists = { main: new JobList(['all']), recovery: new JobList(['paid', 'executed', 'failed', 'delivered']) };
  /** The job whose detail covers the screen, and how far it is scrolled. */
  opened?: { id: string; scroll: number };
  detail?: Detail;
  /** The log pane's last line, while it is scrolled back. */
  logEnd?: LogLine;

  get list(): JobList {
    return (this.screen === 'main' && this.found?.list) || this.lists[this.screen];
  }

  /** The job that `detail` should be about. */
  get inspected(): string | undefined {
    return this.opened?.id ?? (this.screen === 'recovery' ? this.list.selected?.id : undefined);
  }
}
