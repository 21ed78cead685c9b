import type { Processor, Queue, WorkerOptions } from 'bullmq';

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

type PointerQueue = Closable & Pick<Queue<Pointer>, 'addBulk' | 'getJobCountByTypes'>;
export type ConsumerOptions = Omit<WorkerOptions, 'connection'>;

/** Where BullMQ keeps its queues. */
export interface Backend {
  queue(name: string): PointerQueue;
  worker(
    name: string,
    processor: Processor<Pointer>,
    options: ConsumerOptions,
  ): Closable & { releaseLocks(): Promise<void> };
  /** True once after the queues may have lost jobs. */
  mayHaveLostJobs(): Promise<boolean>;
  close(): Promise<void>;
}
