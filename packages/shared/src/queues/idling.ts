import { pause, Rounds } from '../async/index.ts';

const BUSY_JOBS = 5;
const BEATEN_MS = 150;
const ROUNDS = 3;
/** So many jobs more or fewer than its share, and a copy rests a round more or less. */
const SLACK = 4;
/** The count is rough: a retried job has an old number, and on Redis a probe uses one up. So it is bounded, and fades. */
const MAX_LEAD = 4 * SLACK;
const FADE = 0.98;

/** What wakes a listener. `score` is when the job is due. */
type Marker = { member: string; score: number } | null;

/** How a consumer waits at an empty queue. To listen and be woken costs four round trips, a look after a rest two. */
export class Idling {
  readonly #rounds = new Rounds(BUSY_JOBS);
  /** When it last began to listen, unless it has since had a job or a rest. */
  #listenedAt = Number.NEGATIVE_INFINITY;
  #subscribed = false;
  #lastSerial = 0;
  /** The news of a job outlasts the job, and wakes once for nothing a consumer that nobody has beaten. */
  #mayHearOldNews = false;
  /** How many more jobs it has taken than its share. */
  #lead = 0;

  constructor(
    private readonly copies: () => number,
    private readonly ear: { listen(timeoutSecs: number): Promise<Marker>; unsubscribe(): void },
  ) {}

  /** BullMQ numbers a queue's jobs, so the gaps say how many went to other copies. A probe has a name instead. */
  took(jobId: string | undefined): void {
    this.#listenedAt = Number.NEGATIVE_INFINITY;
    const serial = Number(jobId);
    this.#mayHearOldNews = this.copies() === 1 && (Number.isNaN(serial) || serial - this.#lastSerial <= 1);
    if (Number.isNaN(serial)) return;
    this.#rounds.count();
    const lead = this.#lead * FADE + 1 - Math.max(1, serial - this.#lastSerial) / this.copies();
    this.#lead = Math.max(-MAX_LEAD, Math.min(MAX_LEAD, lead));
    this.#lastSerial = serial;
  }

  /** Ends when it is time to look. BullMQ wakes every listener for each job, so one that was beaten to it sits out. */
  async wait(timeoutSecs: number): Promise<Marker> {
    const beaten = performance.now() - this.#listenedAt < BEATEN_MS;
    const round = this.#rounds.rest(this.copies(), ROUNDS + (Math.abs(this.#lead) > SLACK ? Math.sign(this.#lead) : 0));
    if (round && this.#subscribed) {
      this.#subscribed = false;
      this.ear.unsubscribe();
    }
    if (round || beaten) {
      this.#listenedAt = Number.NEGATIVE_INFINITY;
      await (round ?? pause(BEATEN_MS));
      return null;
    }
    this.#listenedAt = this.#mayHearOldNews ? Number.NEGATIVE_INFINITY : performance.now();
    this.#mayHearOldNews = false;
    this.#subscribed = true;
    const marker = await this.ear.listen(timeoutSecs);
    // Nobody has beaten it to a job that is not due yet.
    if (marker && marker.score > Date.now()) this.#listenedAt = Number.NEGATIVE_INFINITY;
    return marker;
  }
}
