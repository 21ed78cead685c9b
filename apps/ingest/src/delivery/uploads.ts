import { backoff } from '@elisym-fleet/shared/async';
import { Blossom, BlossomDown, BlossomRefusal } from '@elisym-fleet/shared/blossom';
import { FileGone, type JobFile } from '@elisym-fleet/shared/files';
import type { Job } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import type { Attachment, Identity } from '@elisym-fleet/shared/protocol';
import type { Later } from '@elisym-fleet/shared/queues';
import type { StepFailure } from '@elisym-fleet/shared/recovery';
import pLimit from 'p-limit';

/** Uploads share one link, and each must keep up a least speed, so only a few run at once. */
const AT_ONCE = 4;
/** Past this many, results go back to the queue, and leave their delivery slots to those that need no upload. */
const MAX_WAITING = 32;
/** How long the server may be down before a job fails. One more try takes up to 20 s, so its customer hears within the 120 s that it waits. */
const GIVE_UP_MS = 60_000;
/** An older failure says nothing about the server now. */
const RECENT_MS = 30_000;

const GONE: StepFailure = { kind: 'fatal', cause: "the result's file is gone" };

/** Takes results' files to Blossom, and gives up on a server that stays down. */
export class Uploads {
  readonly #blossom: Blossom;
  readonly #inTurn = pLimit(AT_ONCE);
  /** The failures since the last upload that worked. */
  #down: { since: number; at: number; cause: string } | undefined;

  constructor(
    server: string,
    private readonly identity: Identity,
    private readonly onFailure?: () => void,
  ) {
    this.#blossom = new Blossom(server);
  }

  /** `read` is called when the job's turn has come, and gives undefined if the files are gone. */
  async run(
    job: Job,
    read: () => Promise<JobFile[] | undefined>,
    signal: AbortSignal,
  ): Promise<Attachment[] | StepFailure | Later> {
    if (this.#inTurn.pendingCount >= MAX_WAITING) return this.#givenUp(job) ?? { afterMs: backoff(4) };
    return this.#inTurn(async () => {
      const givenUp = this.#givenUp(job);
      if (givenUp) return givenUp;
      const files = await read();
      return files ? this.#upload(job, files, signal) : GONE;
    });
  }

  async #upload(job: Job, files: JobFile[], signal: AbortSignal): Promise<Attachment[] | StepFailure | Later> {
    try {
      const attachments: Attachment[] = [];
      for (const file of files) attachments.push(await this.#blossom.attach(file, this.identity, signal));
      this.#down = undefined;
      return attachments;
    } catch (error) {
      if (signal.aborted) return { afterMs: 0 };
      const cause = describeError(error);
      if (error instanceof FileGone) return GONE;
      // Any other failure is the ledger's, and the queue tries again.
      if (!(error instanceof BlossomDown || error instanceof BlossomRefusal)) throw error;
      this.onFailure?.();
      if (!(error instanceof BlossomDown)) return { kind: 'fault', cause, afterMs: backoff(job.attempts + 3) };
      const at = performance.now();
      this.#down = { since: this.#down?.since ?? at, at, cause };
      const afterMs = Math.max(backoff(job.waitingSince ? 6 : 3), Math.min(error.retryAfterMs, RECENT_MS / 2));
      // The deadline is for a server that takes other jobs' files and never this one's.
      return this.#givenUp(job) ?? { kind: 'outage', cause, afterMs, withinSecs: (1.25 * GIVE_UP_MS) / 1000 };
    }
  }

  #givenUp({ executedAt }: Job): StepFailure | undefined {
    const down = this.#down;
    if (!down || performance.now() - down.at > RECENT_MS) return undefined;
    const waitedMs = Math.min(performance.now() - down.since, Date.now() - (executedAt?.getTime() ?? 0));
    return waitedMs > GIVE_UP_MS ? { kind: 'fatal', cause: down.cause } : undefined;
  }
}
