import { pause } from '@elisym-fleet/shared/async';
import { LRUCache } from 'lru-cache';
import { Outage } from '../failures.ts';
import { nameOf, send, type Upstream, whyUnreachable } from './send.ts';

const PROBE_TIMEOUT_MS = 10_000;
const PROBE_PAUSE_MS = { open: 10_000, closed: 2000 };
/** What a proxy answers for a server that is down. Any other status, 404 and 405 too, comes from one that is up. */
const DOWN = [502, 503, 504];
/** How many jobs must be waiting before that alone closes the skill. One job's input may be the cause of its own wait. */
const STUCK_JOBS = 2;
/** A waiting job is tried again within a minute. After this long, another worker has it or it has ended. */
const STUCK_FOR_MS = 90_000;

/** Asks with `HEAD` and no key, which starts no work. Says why the server is down, if it is. */
export async function probeUpstream(upstream: Upstream): Promise<{ problem: string; isSilent?: true } | undefined> {
  const signal = AbortSignal.timeout(PROBE_TIMEOUT_MS);
  try {
    const { statusCode, body } = await send(upstream, { method: 'HEAD', signal });
    await body.dump();
    return DOWN.includes(statusCode) ? { problem: `${nameOf(upstream)} is down (HTTP ${statusCode})` } : undefined;
  } catch (error) {
    if (signal.aborted) return { problem: `${nameOf(upstream)} does not answer`, isSilent: true };
    return { problem: whyUnreachable(upstream, error) };
  }
}

/** Closes while its probe fails or its jobs meet outages, and opens again by itself. Paid jobs are tried either way. */
export class WatchedUpstream {
  /** Resolves after the first probe. */
  readonly probed: Promise<void>;
  readonly #stuck = new LRUCache<string, string>({ max: STUCK_JOBS, ttl: STUCK_FOR_MS });
  readonly #retired = new AbortController();
  #down: string | undefined;
  #calls = 0;

  constructor(
    private readonly upstream: Upstream,
    private readonly watch: { signal: AbortSignal; onChange(): void },
  ) {
    this.#down = `${nameOf(upstream)} has yet to answer`;
    watch.signal.addEventListener('abort', this.retire);
    this.probed = this.#probe();
    void this.probed.then(() => this.#keepProbing());
  }

  get closedBecause(): string | undefined {
    const causes = [...this.#stuck.values()];
    return this.#down ?? (causes.length >= STUCK_JOBS ? causes[0] : undefined);
  }

  readonly retire = (): void => {
    this.watch.signal.removeEventListener('abort', this.retire);
    this.#retired.abort();
  };

  /** Makes a job's call, and learns from how it ends. */
  async during<T>(jobId: string, call: () => Promise<T>): Promise<T> {
    this.#calls++;
    try {
      const result = await call().finally(() => this.#calls--);
      this.#changing(() => {
        this.#stuck.clear();
        this.#down = undefined;
      });
      return result;
    } catch (error) {
      if (!(error instanceof Outage)) throw error;
      this.#changing(() => this.#stuck.set(jobId, error.message));
      if (!this.#down) await this.#probe();
      throw error;
    }
  }

  #changing(change: () => void): void {
    const before = this.closedBecause;
    change();
    if (this.closedBecause !== before) this.watch.onChange();
  }

  async #probe(): Promise<void> {
    const failure = await probeUpstream(this.upstream);
    // A server that does one thing at a time is silent while it works on a job.
    if (failure?.isSilent && this.#calls > 0) return;
    this.#changing(() => {
      this.#down = failure?.problem;
    });
  }

  async #keepProbing(): Promise<void> {
    const { signal } = this.#retired;
    while (!this.watch.signal.aborted) {
      await pause(PROBE_PAUSE_MS[this.#down ? 'closed' : 'open'], signal);
      if (signal.aborted) return;
      await this.#probe();
    }
  }
}
