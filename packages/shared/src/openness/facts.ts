import type { Settings } from '../config/index.ts';
import {
  type Controls,
  countBacklog,
  type Db,
  liveServices,
  readControls,
  type ServiceReport,
} from '../ledger/index.ts';

/** What has lately been measured of the paid path. */
export interface Facts {
  /** Each was written within the last seconds, so each also proves that the ledger takes its service's writes. */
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
