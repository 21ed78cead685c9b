import { pause, Rounds } from '../async/index.ts';

const BUSY_JOBS = 5;
const BEATEN_MS = 150;
/** So many jobs more or fewer than its share, and a copy rests a round more or less. */
const SLACK = 4;
/** The count is rough: a retried job has an old number, and on Redis a probe uses one up. So it is bounded, and fades. */
const MAX_LEAD = 4 * SLACK;
const FADE = 0.98;

/** Decides whether a consumer at an empty queue listens for the next job, or rests and then looks. */
export class Idling {
  readonly #rounds = new Rounds(BUSY_JOBS);
  /** When it last began to listen, unless it has since had a job or a rest. */
  #listenedAt = Number.NEGATIVE_INFINITY;
  #lastSerial = 0;
  /** How many more jobs it has taken than its share. */
  #lead = 0;

  constructor(private readonly copies: () => number) {}

  /** BullMQ numbers a queue's jobs, so the gaps say how many went to other copies. A probe has a name instead. */
  took(jobId: string | undefined): void {
    this.#listenedAt = Number.NEGATIVE_INFINITY;
    const serial = Number(jobId);
    if (Number.isNaN(serial)) return;
    this.#rounds.count();
    const lead = this.#lead * FADE + 1 - Math.max(1, serial - this.#lastSerial) / this.copies();
    this.#lead = Math.max(-MAX_LEAD, Math.min(MAX_LEAD, lead));
    this.#lastSerial = serial;
  }

  /** A listener is also woken to learn when a delayed job is due, and nobody has beaten it to that one. */
  woken(dueAt: number): void {
    if (dueAt > Date.now()) this.#listenedAt = Number.NEGATIVE_INFINITY;
  }

  /** Undefined to listen. BullMQ wakes every listener for each job, so one that others beat to it sits out a moment. */
  rest(): Promise<unknown> | undefined {
    const now = performance.now();
    const rounds = 2 + (Math.abs(this.#lead) > SLACK ? Math.sign(this.#lead) : 0);
    const beaten = now - this.#listenedAt < BEATEN_MS;
    const rest = this.#rounds.rest(this.copies(), rounds) ?? (beaten ? pause(BEATEN_MS) : undefined);
    this.#listenedAt = rest ? Number.NEGATIVE_INFINITY : now;
    return rest;
  }
}
