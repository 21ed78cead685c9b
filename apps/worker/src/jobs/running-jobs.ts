import { announceProgress, type Db, type Job, markRunning, storeProgress } from '@elisym-fleet/shared/ledger';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import { PROGRESS_EVERY_MS, type Progress } from '@elisym-fleet/shared/protocol';

/** The ledger is written at most this often for one run, and not at all for a run that is shorter. */
const EVERY_MS = 1000;

interface RunningJob {
  job: Pick<Job, 'id' | 'isPublic' | 'delivery' | 'method' | 'received'>;
  startedAt: number;
  marked: boolean;
  /** The script's last report, and the last that has been stored and that has been sent. */
  latest?: Progress;
  stored?: Progress;
  announced?: Progress;
  announcedAt: number;
  writing?: Promise<void>;
}

export interface TrackedRun {
  onProgress(progress: Progress): void;
  /** Nothing more is written for the run once this has resolved, so whatever records its end has the last word. */
  end(): Promise<void>;
}

/** Tells the ledger which of this worker's jobs are taking a while, and how far they have come. */
export class RunningJobs {
  readonly #runs = new Set<RunningJob>();
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly db: Db,
    private readonly log: Logger,
  ) {}

  track(job: RunningJob['job']): TrackedRun {
    const run: RunningJob = { job, startedAt: performance.now(), marked: false, announcedAt: Number.NEGATIVE_INFINITY };
    this.#runs.add(run);
    this.#timer ??= setInterval(() => this.#tick(), EVERY_MS).unref();
    return {
      onProgress(progress) {
        run.latest = progress;
      },
      end: async () => {
        this.#runs.delete(run);
        await run.writing;
      },
    };
  }

  #tick(): void {
    if (this.#runs.size === 0) {
      clearInterval(this.#timer);
      this.#timer = undefined;
    }
    const now = performance.now();
    const idle = [...this.#runs].filter(({ writing }) => !writing);
    const unmarked = idle.filter((run) => !run.marked && !run.latest && now - run.startedAt >= EVERY_MS);
    if (unmarked.length > 0) this.#write(unmarked, this.#mark(unmarked));
    for (const run of idle) if (run.latest) this.#write([run], this.#report(run, run.latest, now));
  }

  /** Progress is a courtesy, so a write that fails is only tried again at the next tick. */
  #write(runs: RunningJob[], write: Promise<void>): void {
    const writing = write
      .catch((error: unknown) => this.log.debug(`noting a running job failed: ${describeError(error)}`))
      .then(() => {
        for (const run of runs) run.writing = undefined;
      });
    for (const run of runs) run.writing = writing;
  }

  async #mark(runs: RunningJob[]): Promise<void> {
    const ids = runs.map(({ job }) => job.id);
    await markRunning(this.db, ids);
    for (const run of runs) run.marked = true;
  }

  async #report(run: RunningJob, progress: Progress, now: number): Promise<void> {
    if (run.stored !== progress) await storeProgress(this.db, run.job.id, progress);
    run.stored = progress;
    if (run.job.delivery !== 'pushed' || run.announced === progress || now - run.announcedAt < PROGRESS_EVERY_MS)
      return;
    await announceProgress(this.db, run.job, progress);
    run.announced = progress;
    run.announcedAt = performance.now();
  }
}
