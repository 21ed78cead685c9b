import { randomUUID } from 'node:crypto';
import type { Job } from 'bullmq';
import type { Backend, BullQueue, BullWorker, JobRef } from './backends.ts';

/** With BullMQ's default of 30 s, the job of a dead worker would wait so long that its customer gives up. */
const LOCK_MS = 7000;
const STALLED_CHECK_MS = 2000;
/** The ledger decides when to give up on a job, so BullMQ never may. */
const MAX_STALLS = 1_000_000;

/** An entry whose last run began this far in the future was dated by a clock that has been set back. */
const MISDATED_MS = 10_000;
const MISDATED_AT_ONCE = 20;

/** A queue entry that this process has locked. */
export interface LockedEntry {
  entry: Job<JobRef>;
  token: string;
}

/**
 * Takes entries from one queue, by BullMQ's manual processing. Its automatic loop retries without a pause after most
 * database errors, and cannot let go of the lock of a handler that hangs.
 */
export class Fetcher {
  #worker: BullWorker | undefined;
  readonly #checkingStalls = new WeakSet<BullWorker>();
  #closed = false;

  constructor(
    private readonly backend: Backend,
    readonly queue: BullQueue,
    private readonly report: (error: unknown) => void,
  ) {}

  /** The first waiting entry, if there is one. */
  take(): Promise<LockedEntry | undefined> {
    return this.#claim(false);
  }

  /** Like `take`, but waits a few seconds at an empty queue. From then on, entries whose locks lapse are requeued. */
  async takeOrWait(): Promise<LockedEntry | undefined> {
    const worker = this.#connect();
    if (!this.#checkingStalls.has(worker)) {
      this.#checkingStalls.add(worker);
      await worker.startStalledCheckTimer();
    }
    return this.#claim(true);
  }

  /** Ends the wait of `takeOrWait`, and every later one until `disconnect`. */
  async stopWaiting(): Promise<void> {
    await this.#worker?.getBackend().disconnectBlocking(true);
  }

  /** Returns an entry to the front of the queue. */
  async putBack({ entry, token }: LockedEntry): Promise<void> {
    await entry.moveToWait(token);
    await moveToFront(entry);
  }

  /** All in one round trip, however many there are. */
  async renewLocks(claims: LockedEntry[]): Promise<void> {
    if (claims.length === 0) return;
    const ids = claims.map(({ entry }) => entry.id ?? '');
    const tokens = claims.map(({ token }) => token);
    await this.queue.getBackend().extendLocks(ids, tokens, LOCK_MS);
  }

  /** BullMQ dates its waits by the wall clock, so one that began before that was set back would last too long. */
  async endMisdatedWaits(): Promise<void> {
    await this.backend.forgetStalledCheck(this.queue);
    for (;;) {
      const latest = await this.queue.getJobs(['delayed'], 0, MISDATED_AT_ONCE - 1, false);
      const misdated = latest.filter((entry) => (entry?.processedOn ?? 0) > Date.now() + MISDATED_MS);
      // Another process may promote an entry first.
      const outcomes = await Promise.allSettled(misdated.map((entry) => entry.promote()));
      if (!outcomes.some(({ status }) => status === 'fulfilled') || misdated.length < MISDATED_AT_ONCE) return;
    }
  }

  /** The next `take` connects again. */
  async disconnect(): Promise<void> {
    const worker = this.#worker;
    this.#worker = undefined;
    await worker?.close(true);
  }

  close(): Promise<void> {
    this.#closed = true;
    return this.disconnect();
  }

  async #claim(block: boolean): Promise<LockedEntry | undefined> {
    const token = randomUUID();
    const worker = this.#connect();
    // Until it is ready, BullMQ is still running a query on the connection that `getNextJob` listens on.
    await worker.waitUntilReady();
    const entry: Job<JobRef> | undefined = await worker.getNextJob(token, { block });
    return entry && { entry, token };
  }

  #connect(): BullWorker {
    if (this.#closed) throw new Error(`the ${this.queue.name} queue is closed`);
    if (this.#worker) return this.#worker;
    const worker = this.backend.worker(this.queue.name, {
      lockDuration: LOCK_MS,
      stalledInterval: STALLED_CHECK_MS,
      maxStalledCount: MAX_STALLS,
    });
    worker.on('error', this.report);
    worker.on('stalled', (id) => void this.queue.getJob(id).then(moveToFront).catch(this.report));
    // A worker whose first connection fails keeps that failure for ever, so it is replaced.
    worker.waitUntilReady().catch(() => {
      if (this.#worker === worker) this.disconnect().catch(this.report);
    });
    this.#worker = worker;
    return worker;
  }
}

/** On Postgres an entry that stalled or was put back would otherwise wait behind the whole backlog once more. */
async function moveToFront(entry: Job<JobRef> | undefined): Promise<void> {
  await entry?.changePriority({ priority: 0, lifo: true });
}
