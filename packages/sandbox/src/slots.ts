interface WaitingScript {
  owner: string;
  start(): void;
}

/**
 * Limits how many scripts run at once. A free slot goes to the waiting skill that has the fewest. Some slots are
 * reserved for skills that have none, so that one skill's hung scripts cannot block the others.
 */
export class Slots {
  /** How many skills have scripts. */
  owners = 1;
  readonly #running = new Map<string, number>();
  readonly #waiting = new Set<WaitingScript>();
  #taken = 0;

  constructor(private readonly size: number) {}

  /** Runs `work` once a slot is free. Rejects with the signal's reason if that aborts first. */
  async use<T>(owner: string, signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    signal.throwIfAborted();
    await new Promise<void>((resolve, reject) => {
      const giveUp = (): void => {
        this.#waiting.delete(waiter);
        reject(signal.reason);
      };
      const start = (): void => {
        signal.removeEventListener('abort', giveUp);
        resolve();
      };
      const waiter = { owner, start };
      signal.addEventListener('abort', giveUp, { once: true });
      this.#waiting.add(waiter);
      this.#startWaiting();
    });
    try {
      return await work();
    } finally {
      this.#count(owner, -1);
      this.#startWaiting();
    }
  }

  #startWaiting(): void {
    const held = ({ owner }: WaitingScript): number => this.#running.get(owner) ?? 0;
    const reserve = Math.min(this.owners - 1, Math.ceil(this.size / 4));
    for (;;) {
      const [next] = [...this.#waiting].sort((a, b) => held(a) - held(b));
      if (!next || this.size - this.#taken <= (held(next) > 0 ? Math.max(0, reserve) : 0)) return;
      this.#waiting.delete(next);
      this.#count(next.owner, 1);
      next.start();
    }
  }

  #count(owner: string, change: number): void {
    this.#taken += change;
    const held = (this.#running.get(owner) ?? 0) + change;
    if (held > 0) this.#running.set(owner, held);
    else this.#running.delete(owner);
  }
}
