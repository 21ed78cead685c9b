import { EventEmitter, once } from 'node:events';
import type { NostrEvent } from '@elisym-fleet/shared/protocol';

const MAX_EVENTS = 5000;

/** The latest events heard, so that an answer that comes before anyone waits for it is not missed. */
export class Inbox {
  readonly #events = new Map<string, NostrEvent>();
  readonly #arrivals = new EventEmitter().setMaxListeners(0);

  get events(): NostrEvent[] {
    return [...this.#events.values()];
  }

  add(event: NostrEvent): void {
    this.#events.set(event.id, event);
    const [oldest] = this.#events.keys();
    if (oldest && this.#events.size > MAX_EVENTS) this.#events.delete(oldest);
    this.#arrivals.emit('event');
  }

  /** Waits until `find` returns a value for the events so far. Undefined if `timeoutMs` passes first. */
  async waitFor<T>(find: (events: NostrEvent[]) => T | undefined, timeoutMs: number): Promise<T | undefined> {
    const signal = AbortSignal.timeout(timeoutMs);
    for (;;) {
      const found = find(this.events);
      if (found !== undefined || signal.aborted) return found;
      await once(this.#arrivals, 'event', { signal }).catch(() => {});
    }
  }
}
