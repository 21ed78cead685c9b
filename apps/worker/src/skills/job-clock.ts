import { Fatal } from '../failures.ts';

/** The longest wait that a timer can hold. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/** A job's time limit. It is paused while the job waits for a script slot or for an outage to end. */
export class JobClock {
  readonly #controller = new AbortController();
  /** Aborts when the time is up, or with the signal that the clock was given. */
  readonly signal: AbortSignal = this.#controller.signal;
  #leftMs: number;
  #running: { since: number; timer: NodeJS.Timeout } | undefined;
  readonly #follow = (): void => this.#controller.abort(this.outer.reason);

  constructor(
    private readonly limitMs: number,
    private readonly outer: AbortSignal,
  ) {
    outer.throwIfAborted();
    // Not `AbortSignal.any`: on Node 20 it leaks for as long as the outer signal lives.
    outer.addEventListener('abort', this.#follow);
    this.#leftMs = Math.min(limitMs, MAX_TIMER_MS);
    this.resume();
  }

  resume(): void {
    const expire = (): void =>
      this.#controller.abort(new Fatal(`the job ran for more than ${this.limitMs / 1000} s (max_execution_secs)`));
    this.#running ??= { since: performance.now(), timer: setTimeout(expire, Math.max(0, this.#leftMs)) };
  }

  suspend(): void {
    if (!this.#running) return;
    clearTimeout(this.#running.timer);
    this.#leftMs -= performance.now() - this.#running.since;
    this.#running = undefined;
  }

  end(): void {
    this.suspend();
    this.outer.removeEventListener('abort', this.#follow);
  }
}
