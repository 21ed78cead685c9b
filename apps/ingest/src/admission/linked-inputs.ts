import { batched, pause, persist } from '@elisym-fleet/shared/async';
import { filesOf, loadNostrJobs, type NostrJob, payingCustomers } from '@elisym-fleet/shared/ledger';
import type { Relay } from '@elisym-fleet/shared/nostr';
import { awaitsPull, earlyRefusal, type Refusal, rateLimited } from '@elisym-fleet/shared/orders';
import {
  concerns,
  contentFor,
  type Identity,
  type InputLink,
  isEnvelope,
  joinParts,
  linkedEvent,
  linkFilters,
  type NostrEvent,
} from '@elisym-fleet/shared/protocol';
import type { IngestParts } from '../dependencies.ts';
import type { NostrOrder } from './order.ts';

const SEARCH_MS = 5000;
/** How long a request waits for our own earlier job to finish. */
const RUNNING_MS = 30_000;
const POLL_MS = 500;
const MAX_AT_ONCE = 32;
/** More places, for customers who have paid before. Keys that never pay cannot fill these. */
const RESERVED_FOR_PAYING = 32;
const MAX_FOR_ONE_CUSTOMER = 8;
/** How many events one relay may offer for one link. Each costs a signature check, even if it is forged. */
const MAX_CANDIDATES = 120;

/** Looks up NIP-90 inputs that name an event or an earlier job. A slow look-up delays only its own request. */
export class LinkedInputs {
  /** The customer of each request that is being looked up. */
  readonly #busy: string[] = [];
  readonly #hasPaid = batched(async (customers: string[]) => {
    const paying = await payingCustomers(this.ingest.ledger.db, customers);
    return customers.map((customer) => paying.has(customer));
  });

  constructor(
    private readonly ingest: Pick<IngestParts, 'agent' | 'identity' | 'ledger' | 'relays' | 'log'>,
    private readonly signal: AbortSignal,
    /** Whether a request has been heard and has no answer yet. */
    private readonly undecided: (id: string) => boolean,
  ) {}

  /** The order with its whole input, or why it cannot have it. */
  async resolve({ parts = [], ...order }: NostrOrder): Promise<NostrOrder | Refusal> {
    const { customer } = order;
    const refusal = earlyRefusal(order, { limits: this.ingest.agent.settings.admission });
    if (refusal) return refusal;
    const hasPaid = this.#busy.length >= MAX_AT_ONCE && (await this.#hasPaid(customer).catch(() => false));
    const places = MAX_AT_ONCE + (hasPaid ? RESERVED_FOR_PAYING : 0);
    const own = this.#busy.filter((key) => key === customer).length;
    if (this.#busy.length >= places || own >= MAX_FOR_ONE_CUSTOMER) return rateLimited('look-ups');

    this.#busy.push(customer);
    try {
      const texts = await Promise.all(
        parts.map((part) => (typeof part === 'string' ? part : this.#text(part, customer))),
      );
      // A private job gets the same error as a missing one, so the error reveals nothing about it.
      if (!texts.every((text) => text !== undefined))
        return { reason: 'unresolved-input', text: 'An event or job input could not be found or read' };
      return { ...order, input: { ...order.input, text: joinParts(texts) } };
    } finally {
      this.#busy.splice(this.#busy.indexOf(customer), 1);
    }
  }

  async #text(link: InputLink, customer: string): Promise<string | undefined> {
    const own = async (): Promise<NostrJob | undefined> =>
      link.type === 'job' ? this.#ownJob(link.id, customer) : undefined;
    const job = await own();
    if (job) return this.#resultOf(job, link, customer);
    const text = await this.#fromRelays(link, customer);
    if (text !== undefined) return text;
    // Relays hand over stored requests newest first, so the earlier job may have reached us only now.
    const late = await own();
    return late && this.#resultOf(late, link, customer);
  }

  async #resultOf(job: NostrJob, link: InputLink, customer: string): Promise<string | undefined> {
    if (job.status !== 'executed' && job.status !== 'delivered') {
      // Another provider may have served a broadcast that we only quoted.
      return job.broadcast ? this.#fromRelays(link, customer) : undefined;
    }
    if (awaitsPull(job)) return undefined;
    const { identity } = this.ingest;
    const { result, resultEvent } = job;
    if (!mayRead(job, customer) || filesOf(result ?? null).length > 0 || result?.refused) return undefined;
    if (!result) return this.#fromRelays(link, customer, identity.publicKey);
    if (job.customer === customer) return result.text;
    // Anyone else gets only what a relay has published. A long text went out as a file that only its buyer can open.
    return job.status === 'delivered' && resultEvent ? textOf(resultEvent, customer, identity) : undefined;
  }

  async #fromRelays(link: InputLink, customer: string, author?: string): Promise<string | undefined> {
    const event = await this.#search(link, author);
    return event && textOf(event, customer, this.ingest.identity);
  }

  /** Waits for a job that is running, since a customer may chain requests without waiting for each. */
  async #ownJob(id: string, customer: string): Promise<NostrJob | undefined> {
    const { ledger, log } = this.ingest;
    const { signal } = this;
    for (const deadline = performance.now() + RUNNING_MS; ; await pause(POLL_MS, signal)) {
      const undecided = this.undecided(id);
      const [job] =
        (await persist({ what: 'looking up a job', signal, log }, () => loadNostrJobs(ledger.db, [id]))) ?? [];
      if (!(job ? isComing(job, customer) : undecided) || signal.aborted || performance.now() > deadline) return job;
    }
  }

  /** Asks our relays and the hinted one together, until the answer is certain, all have answered or the time is up. */
  async #search(link: InputLink, author: string | undefined): Promise<NostrEvent | undefined> {
    const { relays } = this.ingest;
    const found = new Map<string, NostrEvent>();
    const best = (): ReturnType<typeof linkedEvent> => linkedEvent(link, [...found.values()]);
    const over = new AbortController();
    const end = (): void => over.abort();
    const endings: (() => void)[] = [];

    const ask = (relay: Relay): Promise<void> =>
      new Promise((resolve) => {
        let candidates = 0;
        const unsubscribe = relay.subscribe(() => linkFilters(link), {
          wanted: (event) =>
            concerns(link, event) &&
            (author === undefined || event.pubkey === author) &&
            !found.has(event.id) &&
            candidates++ < MAX_CANDIDATES,
          event(event) {
            found.set(event.id, event);
            if (author !== undefined || best()?.certain) end();
          },
          stored: () => leave(),
        });
        const leave = (): void => {
          unsubscribe();
          resolve();
        };
        endings.push(leave);
      });

    const { relay: hint } = link;
    const asked = relays.all.map(ask);
    if (hint && !relays.all.some(({ url }) => new URL(url).href === hint))
      asked.push(relays.guests.visit(hint, false, ask));
    void Promise.all(asked).then(end, end);
    this.signal.addEventListener('abort', end);
    await pause(this.signal.aborted ? 0 : SEARCH_MS, over.signal);
    this.signal.removeEventListener('abort', end);
    for (const leave of endings) leave();
    return best()?.event;
  }
}

/** Undefined for an envelope too: it only points at a file, and nobody should pay to have the pointer worked on. */
function textOf(event: NostrEvent, customer: string, identity: Identity): string | undefined {
  const text = contentFor(customer, event, identity);
  return text === undefined || isEnvelope(text) ? undefined : text;
}

function mayRead(job: NostrJob, customer: string): boolean {
  return job.isPublic || job.customer === customer;
}

/** Whether the job will soon have a result that this customer may read. */
function isComing(job: NostrJob, customer: string): boolean {
  if (job.status === 'paid' || (job.status === 'executed' && awaitsPull(job))) return mayRead(job, customer);
  if (job.status === 'executed') return job.isPublic && job.customer !== customer;
  return job.status === 'quoted' && job.customer === customer && !job.broadcast;
}
