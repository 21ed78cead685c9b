import type { Settings } from '../config/index.ts';
import {
  type Controls,
  countBacklog,
  type Db,
  liveServices,
  readControls,
  type ServiceReport,
} from '../ledger/index.ts';

/** The recent measurements that decide whether skills are on sale. */
export interface Facts {
  /** The heartbeats of the last few seconds. Each also proves that its service can write to the ledger. */
  reports: ServiceReport[];
  /** Jobs that run or wait for a worker. */
  backlog: number;
  /** How many of those are free. */
  freeBacklog?: number;
  maxBacklogSecs: number;
  /** Results that have waited a minute to be delivered. */
  lateResults?: number;
  controls?: Controls;
}

export async function readFacts(db: Db, { admission }: Pick<Settings, 'admission'>): Promise<Facts> {
  const { all, free, lateResults } = await countBacklog(db);
  return {
    reports: await liveServices(db),
    backlog: all,
    freeBacklog: free,
    lateResults,
    controls: await readControls(db),
    maxBacklogSecs: admission.max_backlog_secs,
  };
}
