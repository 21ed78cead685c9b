import type { IQueueBackend } from 'bullmq';
import { pause } from '../async/index.ts';

/** A consumer that has taken so many jobs within a second is busy. */
const BUSY_JOBS = 5;
const BUSY_MS = 1000;
/** For each copy, so that a job waits no longer for one of many than for one of two. */
const REST_MS = 60;
const MAX_COPIES = 4;

/**
 * Copies that listen at one queue are woken for every add, and each wake costs several round trips for a job or none.
 * So a busy copy that has company stops listening, and empties the queue in rounds.
 */
export class Rounds {
  #takenAt: number[] = [];

  constructor(private readonly copies: () => number) {}

  tookJob(): void {
    this.#takenAt = [...this.#takenAt.slice(1 - BUSY_JOBS), performance.now()];
  }

  /** Takes over the wait of a worker that has found its queue empty. */
  pace(backend: Pick<IQueueBackend, 'waitForJob'>): void {
    const listen = backend.waitForJob.bind(backend);
    backend.waitForJob = async (timeoutSecs) => {
      const copies = Math.min(this.copies(), MAX_COPIES);
      const busy = performance.now() - (this.#takenAt.at(-BUSY_JOBS) ?? Number.NEGATIVE_INFINITY) < BUSY_MS;
      if (copies === 1 || !busy) return listen(timeoutSecs);
      await pause(REST_MS * copies);
      return null;
    };
  }
}
