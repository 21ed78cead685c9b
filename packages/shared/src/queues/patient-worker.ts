import { type IQueueBackend, type Job, type JobJson, Worker } from 'bullmq';
import { pause } from '../async/index.ts';

export const RETRY_MS = 1000;

/** A worker that asks a broken backend again once a second, whatever the error. */
export class PatientWorker<Data, Backend extends IQueueBackend, Connection> extends Worker<
  Data,
  unknown,
  string,
  Backend,
  number,
  Connection
> {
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
   * It also fetches once more when a wait ends after `close`.
   */
  protected override async moveToActive(token: string, name?: string): Promise<Job<Data, unknown, string, number>> {
    if (this.closing) return this.nextJobFromJobData();
    try {
      return await super.moveToActive(token, name);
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
