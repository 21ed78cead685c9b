import type { IQueueBackend, Processor, Queue, Worker, WorkerOptions } from 'bullmq';

/** A queue job says only "look at this job". */
export interface Pointer {
  id: string;
}

interface Closable {
  on(event: 'error', listener: (error: Error) => void): unknown;
  /** Once this has rejected, every later call fails too. */
  waitUntilReady(): Promise<unknown>;
  close(force?: boolean): Promise<void>;
}

type PointerQueue = Closable &
  Pick<Queue<Pointer>, 'addBulk' | 'getJobCountByTypes' | 'getJobState' | 'isPaused' | 'remove'>;
export type PointerWorker = Closable &
  Pick<Worker<Pointer>, 'getNextJob'> & {
    backend: Pick<IQueueBackend, 'retryJob' | 'waitForJob'>;
    on(event: 'active', listener: (job: { id?: string }) => void): unknown;
    releaseLocks(): Promise<void>;
    /** Where news of jobs goes on coming after a `waitForJob`: stops it until the next. */
    unsubscribe?(): Promise<void>;
  };
export type ConsumerOptions = Omit<WorkerOptions, 'connection'>;

/** Where BullMQ keeps its queues. */
export interface Backend {
  queue(name: string): PointerQueue;
  worker(name: string, processor: Processor<Pointer>, options: ConsumerOptions): PointerWorker;
  /** Deletes BullMQ's log of a queue's events, which nothing reads, where it would otherwise grow with each probe. */
  dropEvents?(name: string): Promise<unknown>;
  /** True once after the queues may have lost jobs. */
  mayHaveLostJobs(): Promise<boolean>;
  close(): Promise<void>;
}
