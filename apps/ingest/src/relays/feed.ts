import { onClockStep } from '@elisym-fleet/shared/async';
import type { Listener, Relay } from '@elisym-fleet/shared/nostr';
import { type Filter, type NostrEvent, unixTime } from '@elisym-fleet/shared/protocol';

/** Reading starts this long before the cursor, since customers' clocks, which date their events, may be minutes off. */
const OVERLAP_SECS = 180;
/** A page with fewer events is the last, since no relay limits its pages to so few. */
const SHORT_PAGE = 20;
/** Without a limit, some relays choose a much smaller one. */
const PAGE = 500;
const PAGE_MS = 30_000;
const MAX_PAGES = 500;
/** Relays end subscriptions now and then. One counts as unreadable once it has refused for this long. */
const UNREADABLE_MS = 10_000;

export interface FeedOptions {
  relay: Relay;
  /** The events to read from the cursor on, with paging. */
  stored: Filter[];
  /** Short-lived events that share the subscription, and are not paged for. */
  unpaged?: Filter;
  /** How far its events may be backdated on purpose, as wrapped direct messages are. */
  backdatingSecs?: number;
  /** Unix seconds up to which an earlier run had heard this relay. */
  heardUntil: number | undefined;
  maxAgeSecs: number;
  /** `live` is false for what the relay had stored, and for what comes while that is read. */
  listener: Pick<Listener, 'event'> & { wanted(event: NostrEvent, live: boolean): boolean | Promise<boolean> };
}

interface StoredPage {
  size: number;
  oldest: number;
}

/** Reads our events from one relay: first those that it stored while we were away, page by page, then new ones. */
export class Feed {
  #heardUntil: number;
  readonly #closed = new AbortController();
  #live = false;
  #renewals = 0;
  #storedEvents = 0;
  #since = 0;
  #refusal: { reason: string; since: number } | undefined;
  #end: () => void;

  constructor(private readonly options: FeedOptions) {
    this.#heardUntil = Math.min(options.heardUntil ?? Number.POSITIVE_INFINITY, unixTime());
    this.#end = this.#subscribe();
    // A subscription that was dated by a fast clock asks only for events of the future.
    onClockStep(
      (stepMs) => stepMs < 0 && this.rewind(this.heardUntil + Math.floor(stepMs / 1000)),
      this.#closed.signal,
    );
  }

  /** Unix seconds, on our own clock, up to which every event has been handed over. */
  get heardUntil(): number {
    const heardAt = this.#live ? Math.floor(this.options.relay.heardAt / 1000) : 0;
    return Math.min(Math.max(this.#heardUntil, heardAt), unixTime());
  }

  /** Why no event can come, though the relay is connected. */
  get unreadable(): string | undefined {
    const isLasting = this.#refusal && performance.now() - this.#refusal.since >= UNREADABLE_MS;
    return isLasting && this.options.relay.connected ? this.#refusal?.reason : undefined;
  }

  /** Asks again for everything since `time`. */
  rewind(time: number): void {
    this.#unsubscribe();
    this.#heardUntil = Math.min(this.#heardUntil, time);
    this.#end = this.#subscribe();
  }

  close(): void {
    this.#closed.abort();
    this.#unsubscribe();
  }

  #unsubscribe(): void {
    this.#interrupted();
    this.#end();
  }

  #subscribe(): () => void {
    const { relay, unpaged, backdatingSecs = 0, maxAgeSecs, listener } = this.options;
    const wanted = (event: NostrEvent): boolean | Promise<boolean> => {
      if (!unpaged?.kinds?.includes(event.kind)) this.#storedEvents++;
      return listener.wanted(event, this.#live);
    };
    return relay.subscribe(
      () => {
        this.#live = false;
        this.#storedEvents = 0;
        const now = unixTime();
        this.#since = Math.max(Math.min(this.#heardUntil, now) - OVERLAP_SECS, now - maxAgeSecs) - backdatingSecs;
        const since = Math.min(this.#since, now - OVERLAP_SECS);
        return [...this.#pagedFilters(), ...(unpaged ? [{ ...unpaged, since }] : [])];
      },
      {
        event: listener.event,
        wanted,
        stored: () => this.#catchUp(),
        interrupted: () => this.#interrupted(),
        refused: (reason) => {
          this.#refusal = { reason, since: this.#refusal?.since ?? performance.now() };
        },
      },
    );
  }

  #pagedFilters(): Filter[] {
    const since = this.#since;
    return this.options.stored.map((filter) => ({ ...filter, since, limit: PAGE }));
  }

  #interrupted(): void {
    this.#heardUntil = this.heardUntil;
    this.#live = false;
    this.#renewals++;
  }

  async #catchUp(): Promise<void> {
    this.#refusal = undefined;
    // A late `EOSE` can arrive after we stopped waiting for one. Paging then starts over.
    const renewal = ++this.#renewals;
    this.#live = false;
    for (const filter of this.#storedEvents < SHORT_PAGE ? [] : this.#pagedFilters()) {
      const complete = await this.#walk(filter, renewal);
      if (renewal !== this.#renewals) return;
      if (!complete) return this.rewind(this.#heardUntil);
    }
    this.#live = true;
  }

  /** Walks back through the stored events. Each page starts in the second in which the last one ended. */
  async #walk(filter: Filter, renewal: number): Promise<boolean> {
    let until: number | undefined;
    for (let pages = 0; pages < MAX_PAGES && renewal === this.#renewals; pages++) {
      const page = await this.#page({ ...filter, until }, renewal);
      if (!page) return false;
      // If one second fills a whole page, no filter can reach the rest of that second, so it is skipped.
      until = page.oldest === until ? until - 1 : page.oldest;
      if (page.size < SHORT_PAGE || until < this.#since) break;
    }
    return true;
  }

  /** Reads one page. Its size includes forged events, since the relay counts them. Undefined if it timed out. */
  #page(filter: Filter, renewal: number): Promise<StoredPage | undefined> {
    const { relay, listener } = this.options;
    return new Promise((resolve) => {
      const page = { size: 0, oldest: Number.POSITIVE_INFINITY };
      const finish = (whole?: StoredPage): void => {
        clearTimeout(timer);
        end();
        resolve(whole);
      };
      const timer = setTimeout(finish, PAGE_MS).unref();
      const end = relay.subscribe(() => [filter], {
        wanted: (event) => {
          page.size++;
          page.oldest = Math.min(page.oldest, event.created_at);
          return renewal === this.#renewals && listener.wanted(event, false);
        },
        event: listener.event,
        stored: () => finish(page),
      });
    });
  }
}
