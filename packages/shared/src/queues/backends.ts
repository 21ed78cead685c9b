import type { IQueueBackend, Queue, QueueOptions, Worker, WorkerOptions } from 'bullmq';

/** All that a queue entry holds: the id of a job in the ledger. */
export interface JobRef {
  id: string;
}

interface Closable {
  on(event: 'error', listener: (error: Error) => void): unknown;
  /** Once this has rejected, every later call fails too. */
  waitUntilReady(): Promise<unknown>;
  close(force?: boolean): Promise<void>;
  getBackend(): IQueueBackend;
}

/** The parts of BullMQ's classes that we use, typed so that either backend fits. */
export type BullQueue = Closable &
  Pick<
    Queue<JobRef>,
    'name' | 'addBulk' | 'getJob' | 'getJobs' | 'getJobCountByTypes' | 'getJobState' | 'isPaused' | 'remove'
  >;
export type BullWorker = Closable &
  Pick<Worker<JobRef>, 'getNextJob' | 'startStalledCheckTimer'> & {
    on(event: 'stalled', listener: (entryId: string) => void): unknown;
  };

/** Where BullMQ keeps its queues. */
export interface Backend {
  queue(name: string, options: Omit<QueueOptions, 'connection'>): BullQueue;
  /** A worker with no processor, from which jobs are fetched by hand. */
  worker(name: string, options: Omit<WorkerOptions, 'connection'>): BullWorker;
  /**
   * BullMQ skips its look for dead workers' jobs until shortly after the date of the last look. Once the clock is set
   * back, that date is in the future, so this forgets it.
   */
  forgetStalledCheck(queue: BullQueue): Promise<unknown>;
  /** True once after the queues may have lost jobs. */
  mayHaveLostJobs(): Promise<boolean>;
  close(): Promise<void>;
}
