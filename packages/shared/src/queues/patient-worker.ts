import { type IQueueBackend, type Job, type JobJson, Worker } from 'bullmq';
import { pause } from '../async/index.ts';

export const RETRY_MS = 1000;
const BEATEN_MS = 150;

/** A worker that asks a broken backend again once a second, whatever the error. */
export class PatientWorker<Data, Backend extends IQueueBackend, Connection> extends Worker<
  Data,
  unknown,
  string,
  Backend,
  number,
  Connection
> {
  /** When the last fetch ended, if it found no job. */
  #emptyAt: number | undefined;
  #drained = false;

  /** BullMQ asks for the next job with each one that it finishes, also while it is listening at an empty queue. */
  override processJob(
    job: Job<Data, unknown, string, number>,
    token: string,
    mayFetch: () => boolean = () => true,
  ): ReturnType<Worker<Data, unknown, string, Backend, number, Connection>['processJob']> {
    return super.processJob(job, token, () => !this.#drained && mayFetch());
  }

  /** Every fetch ends here, also one that came with a finished job. */
  protected override nextJobFromJobData(
    data?: JobJson,
    id?: string,
    token?: string,
  ): Promise<Job<Data, unknown, string, number>> {
    this.#drained = !data;
    return super.nextJobFromJobData(data, id, token);
  }

  /**
   * BullMQ pauses only after ECONNREFUSED. A missing socket or a server that is starting would make it spin.
   * It also wakes every idle worker for each job, so one that another has beaten to it sits out a moment.
   */
  protected override async moveToActive(token: string, name?: string): Promise<Job<Data, unknown, string, number>> {
    try {
      const job = await super.moveToActive(token, name);
      const beaten = !job && performance.now() - (this.#emptyAt ?? Number.NEGATIVE_INFINITY) < BEATEN_MS;
      if (beaten && !this.closing) await pause(BEATEN_MS);
      this.#emptyAt = job ? undefined : performance.now();
      return job;
    } catch (error) {
      if (!this.closing) await pause(RETRY_MS);
      throw error;
    }
  }

  /** Stops renewing the locks of running jobs. */
  releaseLocks(): Promise<void> {
    return this.lockManager.close();
  }

  /** The search for stalled jobs would otherwise rest for 5 s after a failure. */
  protected override checkConnectionError<T>(work: () => Promise<T>): Promise<T | undefined> {
    return super.checkConnectionError(work, RETRY_MS);
  }
}
