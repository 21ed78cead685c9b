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
  /** Paid jobs that run or wait for a worker. */
  backlog: number;
  maxBacklogSecs: number;
  controls?: Controls;
}

export async function readFacts(db: Db, { admission }: Pick<Settings, 'admission'>): Promise<Facts> {
  return {
    reports: await liveServices(db),
    backlog: await countBacklog(db),
    controls: await readControls(db),
    maxBacklogSecs: admission.max_backlog_secs,
  };
}
