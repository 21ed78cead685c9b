import { onClockStep, pause } from '@elisym-fleet/shared/async';
import { currentDelegate } from '@elisym-fleet/shared/availability';
import { CLOCK_SLACK_SECS, type ServiceReport } from '@elisym-fleet/shared/ledger';
import type { Relay } from '@elisym-fleet/shared/nostr';
import {
  card,
  cardKey,
  dTag,
  filters,
  identities,
  isCardKey,
  type Listing,
  listingKey,
  type NostrEvent,
  type Policy,
  policy,
  profile,
  sameListing,
  unixTime,
  withdrawalOf,
  withdrawnCard,
} from '@elisym-fleet/shared/protocol';
import { runsScripts, type Skill } from '@elisym-fleet/shared/skills';
import type { IngestCopy } from '../copies/copies.ts';
import type { IngestParts } from '../dependencies.ts';
import { listsToPublish } from './relay-lists.ts';

/** Listings are published again this often, since relays lose events. */
const REPUBLISH_MS = 600_000;
/** How long the card of a skill with scripts waits for a worker to say whether it has a sandbox. */
const WORKER_WAIT_MS = 5000;

const STAGGER_MS = 1000;
const QUERY_MS = 3000;
const MAX_LISTINGS = 500;
const POSTING = { priority: 'listing', keepMs: REPUBLISH_MS } as const;

/**
 * Keeps the agent's listings (its profile, its skills' cards, its policies) current on every relay, and withdraws old
 * ones.
 */
export class Listings {
  readonly #signed = new Map<string, NostrEvent>();
  /**
   * By card. `runnable` is undefined until a worker reports on the skill. `found` is a card that a relay held until
   * then.
   */
  readonly #offers = new Map<string, { skill: Skill; runnable: boolean | undefined; found?: NostrEvent }>();
  #otherCopies: IngestCopy[];
  #ends: (() => void)[];
  #askingForLists = false;
  /** The delegate's address, or null if the agent has none. Undefined until a payment watcher has said which. */
  #delegate: string | null | undefined;
  readonly #createdAt = performance.now();
  /** By relay and listing: events that we publish only if no other copy has done so first. */
  readonly #pending = new Map<Relay, Map<string, NostrEvent>>();

  constructor(
    private readonly ingest: IngestParts,
    private readonly signal: AbortSignal,
    otherCopies: IngestCopy[] = [],
    policies: Policy[] = [],
    /** The start time in our heartbeat, by which the copies agree on which of them is the newest. */
    private readonly startedAt = Date.now(),
  ) {
    const { agent, relays, skills } = ingest;
    this.#otherCopies = otherCopies;
    this.#post(profile(agent.publicKey, agent.settings));
    this.offer(skills);
    for (const each of policies) this.#post(policy(each));
    const claims = identities(agent.settings.identities ?? {});
    if (claims.tags.length > 0) this.#post(claims);
    void this.#postRelayLists(signal);
    this.#ends = relays.all.map((relay) => this.#follow(relay));
    const republish = (): void => {
      for (const [key, event] of [...this.#signed]) {
        // Relays refuse a listing that is dated far ahead. One that took it has the same listing already.
        const isMisdated = event.created_at > unixTime() + CLOCK_SLACK_SECS;
        if (!this.#leftToAnotherCopy(key)) this.#post(event, isMisdated ? 0 : event.created_at);
      }
      void this.#postRelayLists(signal);
    };
    const timer = setInterval(republish, REPUBLISH_MS);
    onClockStep(() => {
      republish();
      this.#followAfresh();
    }, signal);
    signal.addEventListener('abort', () => {
      clearInterval(timer);
      for (const end of this.#ends) end();
    });
  }

  /** Publishes the skills' cards. A skill that was offered before gets its card replaced. */
  offer(skills: Skill[]): void {
    for (const skill of skills) {
      const offer = {
        runnable: runsScripts(skill) || this.#lacksDelegate(skill) ? undefined : true,
        ...this.#offers.get(cardKey(skill)),
        skill,
      };
      this.#offers.set(cardKey(skill), offer);
      const [held, wanted] = [this.#signed.get(cardKey(skill)), this.#card(skill)];
      if (offer.runnable && !(held && sameListing(held, wanted))) this.#post(wanted);
    }
  }

  /** Makes these the only skills on offer. A card keeps its picture until the new one is uploaded. */
  replace(skills: Skill[]): void {
    for (const [key, { skill }] of this.#offers) {
      if (skills.some((each) => cardKey(each) === key)) continue;
      this.#offers.delete(key);
      // A copy that still sells the skill will publish its card again, and we must not then withdraw it again.
      this.#post(withdrawnCard(dTag(skill.name)));
      if (this.#leftToAnotherCopy(key)) this.#signed.delete(key);
    }
    this.offer(
      skills.map((skill) =>
        skill.imageFile ? { ...skill, image: this.#offers.get(cardKey(skill))?.skill.image } : skill,
      ),
    );
  }

  #card(skill: Skill): Listing {
    return card(skill, this.ingest.agent, this.#delegate ?? undefined);
  }

  #lacksDelegate(skill: Skill): boolean {
    return skill.delegation !== undefined && this.#delegate === undefined;
  }

  /** Names the payment watchers' delegate on the cards. While no watcher is alive, the cards stay as they are. */
  setDelegate(reports: ServiceReport[]): void {
    if (!reports.some(({ role }) => role === 'payment-watcher')) return;
    const delegate = currentDelegate({ reports })?.address ?? null;
    if (delegate === this.#delegate) return;
    this.#delegate = delegate;
    this.offer([...this.#offers.values()].map(({ skill }) => skill));
  }

  /** Shows a card unless every worker that has the skill cannot run it. With no such worker, a card stays as it is. */
  setWorkers(workers: Extract<ServiceReport, { role: 'worker' }>[]): void {
    const waitedEnough = performance.now() - this.#createdAt > WORKER_WAIT_MS;
    for (const [key, offer] of this.#offers) {
      const { skill, found } = offer;
      if (this.#lacksDelegate(skill) && !waitedEnough) continue;
      const reports = workers.flatMap(({ skills }) => skills.filter(({ name }) => name === skill.name));
      const presumed = offer.runnable ?? (waitedEnough || !runsScripts(skill) || undefined);
      const runnable = reports.length > 0 ? reports.some(({ unoffered }) => !unoffered) : presumed;
      if (runnable === offer.runnable) continue;
      this.#offers.set(key, { skill, runnable });
      if (runnable) this.#post(this.#card(skill), found?.created_at);
      else if (this.#signed.has(key)) this.#post(withdrawnCard(dTag(skill.name)));
      else if (found) this.#replaceIfStale(found);
    }
  }

  /** When another copy leaves, the listings that were left to it are ours again, so the relays are asked what they hold. */
  setOtherCopies(otherCopies: IngestCopy[]): void {
    const left = this.#otherCopies.some(({ id }) => !otherCopies.some((copy) => copy.id === id));
    this.#otherCopies = otherCopies;
    if (left) this.#followAfresh();
  }

  #followAfresh(): void {
    for (const end of this.#ends) end();
    this.#ends = this.ingest.relays.all.map((relay) => this.#follow(relay));
  }

  /**
   * Relay lists are not kept in `#signed`, since the operator may publish their own at any time. We look before each
   * post.
   */
  async #postRelayLists(signal: AbortSignal): Promise<void> {
    if (this.#askingForLists) return;
    this.#askingForLists = true;
    for (const { list, laterThan } of await listsToPublish(this.ingest, signal)) {
      if (!this.#leftToAnotherCopy(listingKey(list))) this.#broadcast(list, laterThan);
    }
    this.#askingForLists = false;
  }

  /** A card belongs to the copies that sell its skill. Among those, and for the profile, the newest copy decides. */
  #leftToAnotherCopy(key: string): boolean {
    const isCard = isCardKey(key);
    const having = this.#otherCopies.filter(({ skills }) => !isCard || skills.some((skill) => cardKey(skill) === key));
    if (isCard && !this.#offers.has(key)) return having.length > 0;
    return having.some(({ startedAt }) => startedAt > this.startedAt);
  }

  /**
   * Watches our listings on a relay, and replaces stale ones. It ignores newly published ones, or two copies with
   * different skills would replace each other's for ever.
   */
  #follow(relay: Relay): () => void {
    let stored = true;
    let askedAt = 0;
    let connection = 0;
    return relay.subscribe(
      () => {
        stored = true;
        askedAt = unixTime();
        // A relay that keeps ending the subscription must not get every card each time.
        if (connection !== relay.connections) for (const event of this.#signed.values()) this.#publish(relay, event);
        connection = relay.connections;
        return [filters.listings, filters.policies, filters.identities].map((of) => of(this.ingest.agent.publicKey));
      },
      {
        wanted: (event) => stored || event.created_at < askedAt,
        event: (event) => this.#replaceIfStale(event),
        stored: () => {
          stored = false;
        },
      },
    );
  }

  #replaceIfStale(theirs: NostrEvent): void {
    if (this.#leftToAnotherCopy(listingKey(theirs))) return;
    const ours = this.#signed.get(listingKey(theirs));
    const offer = this.#offers.get(listingKey(theirs));
    if (offer && offer.runnable === undefined) {
      if (theirs.created_at >= (offer.found?.created_at ?? 0)) offer.found = theirs;
    } else if (ours) {
      if (theirs.created_at >= ours.created_at && !sameListing(ours, theirs)) this.#post(ours, theirs.created_at);
    } else {
      const withdrawn = withdrawalOf(theirs);
      if (withdrawn && !sameListing(withdrawn, theirs)) this.#post(withdrawn, theirs.created_at);
      // The card may come back, and must then be dated later than this.
      else if (offer) this.#signed.set(listingKey(theirs), theirs);
    }
  }

  #post(listing: Listing, laterThan = this.#signed.get(listingKey(listing))?.created_at ?? 0): void {
    this.#signed.set(listingKey(listing), this.#broadcast(listing, laterThan));
  }

  /** A replacement must be dated later than what it replaces. */
  #broadcast(listing: Listing, laterThan: number): NostrEvent {
    const event = this.ingest.identity.sign({ ...listing, created_at: Math.max(unixTime(), laterThan + 1) });
    const outdated = this.#signed.get(listingKey(listing));
    for (const relay of this.ingest.relays.all) {
      if (outdated) relay.withdraw(outdated.id);
      this.#publish(relay, event);
    }
    return event;
  }

  #publish(relay: Relay, event: NostrEvent): void {
    if (this.#otherCopies.length === 0) {
      this.#pending.get(relay)?.delete(listingKey(event));
      void relay.publish(event, POSTING);
      return;
    }
    const pending = this.#pending.get(relay);
    this.#pending.set(relay, (pending ?? new Map()).set(listingKey(event), event));
    if (!pending) void this.#publishMissing(relay);
  }

  /** Each copy waits longer the older it is, and then publishes only what the relay still lacks. */
  async #publishMissing(relay: Relay): Promise<void> {
    const newer = (): number => this.#otherCopies.filter(({ startedAt }) => startedAt > this.startedAt).length;
    for (let turn = 0; turn <= newer(); turn++) await pause(STAGGER_MS, this.signal);
    const pending = this.#pending.get(relay) ?? new Map<string, NostrEvent>();
    const kinds = [...new Set([...pending.values()].map(({ kind }) => kind))];
    const found = await relay.query({ authors: [this.ingest.agent.publicKey], kinds, limit: MAX_LISTINGS }, QUERY_MS);
    this.#pending.delete(relay);
    if (this.signal.aborted) return;
    for (const [key, ours] of pending) {
      const [theirs] = (found ?? [])
        .filter((each) => listingKey(each) === key)
        .sort((a, b) => b.created_at - a.created_at);
      const isFresh = theirs && sameListing(theirs, ours) && ours.created_at - theirs.created_at < REPUBLISH_MS / 2000;
      if (isFresh || (theirs && this.#leftToAnotherCopy(key))) continue;
      if (theirs && theirs.created_at >= ours.created_at) this.#post(ours, theirs.created_at);
      else void relay.publish(ours, POSTING);
    }
  }
}
