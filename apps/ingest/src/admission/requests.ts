import { batched, persist } from '@elisym-fleet/shared/async';
import { findRequests, type KnownRequest, setCarriers } from '@elisym-fleet/shared/ledger';
import { countRefusal } from '@elisym-fleet/shared/metrics';
import type { Relay } from '@elisym-fleet/shared/nostr';
import { earlyRefusal } from '@elisym-fleet/shared/orders';
import {
  addressee,
  errorFeedback,
  formatMoney,
  type NostrEvent,
  processingFeedback,
  replyRelaysOf,
  requestedCapabilities,
  router,
  type SkillRouter,
  threadOf,
  unixTime,
} from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { waitForOtherCopy } from '../copies/copies.ts';
import type { IngestParts } from '../dependencies.ts';
import type { IsPaid } from '../relays/paid-lately.ts';
import { COURTESY, LONGEST_WAIT_SECS } from '../relays/relay-set.ts';
import { type Decision, decide, type IncomingRequest } from './decide.ts';
import { LinkedInputs } from './linked-inputs.ts';
import { readOrder } from './read-order.ts';
import { ReplyLimiter } from './reply-limiter.ts';

/** Bounds the memory of requests that await an answer. A request weighs its characters, and `BASE_WEIGHT` more. */
const MAX_WEIGHT = 64 << 20;
const BASE_WEIGHT = 4096;

/** How long the copy that serves a customer has to answer a request, before another copy may take it. */
const OWNER_WAIT_MS = 2500;

/** A stored request that is older than this has usually been answered, so the ledger is asked before its signature is checked. */
const FRESH_SECS = 10;
const FINISHED: (KnownRequest['status'] | undefined)[] = ['delivered', 'failed', 'expired', 'refused'];

const weightOf = ({ content, tags }: NostrEvent): number => BASE_WEIGHT + content.length + tags.flat().join('').length;

interface HeldRequest extends IncomingRequest {
  /** Waits while the request's skill is closed and a measurement may yet open it, for 10 s in all at most. */
  hold(): Promise<void>;
}

/** Takes requests from the relays as far as an invoice, a refusal or the run queue. */
export class Requests {
  /** For each relay, when each request arrived that has no answer yet. */
  readonly #unanswered = new Map<Relay, Map<string, number>>();
  /** For each relay, when we began to drop its requests for lack of memory. */
  readonly #dropped = new Map<Relay, number>();
  /** Requests that are old or belong to another copy. They wait here, unverified, until we know that they lack an answer. */
  readonly #watched = new Map<NostrEvent, Relay>();
  /** Requests that a further relay has brought, which the ledger does not know yet. */
  readonly #heardAgain = new Set<string>();
  /** Undefined for a request that has no answer. */
  readonly #statusOf = batched(async (ids: string[]) => {
    const known = await findRequests(this.ingest.ledger.db, ids);
    return ids.map((id) => known.get(id)?.status);
  });
  #weight = 0;
  readonly #refusals: ReplyLimiter;
  readonly #linkedInputs: LinkedInputs;
  #routing: { skills: Skill[]; route: SkillRouter<Skill> } | undefined;
  readonly #waitForOtherCopy: (request: NostrEvent) => Promise<void>;
  readonly #decide: (request: HeldRequest) => Promise<Decision | undefined>;

  constructor(
    private readonly ingest: IngestParts,
    private readonly isPaid: IsPaid,
    private readonly signal: AbortSignal,
  ) {
    const { agent, ledger, capacity, log } = ingest;
    this.#refusals = new ReplyLimiter(agent.settings.admission.refusals_per_minute);
    this.#linkedInputs = new LinkedInputs(ingest, signal, (id) => this.#isUnanswered(id));
    this.#waitForOtherCopy = waitForOtherCopy(ledger.db, signal);
    this.#decide = batched(async (batch: HeldRequest[]) => {
      const decisions = await persist({ what: 'admitting requests', signal, log }, async () => {
        // A skill may have closed while this batch waited for the one before it.
        await Promise.all(batch.map(({ hold }) => hold()));
        const known = signal.aborted ? undefined : await capacity.known();
        if (!known || signal.aborted) throw new Error('the database is away');
        return decide(ingest, batch, known);
      });
      return decisions ?? batch.map(() => undefined);
    });
  }

  get #route(): SkillRouter<Skill> {
    const { skills } = this.ingest;
    if (this.#routing?.skills !== skills) this.#routing = { skills, route: router(skills) };
    return this.#routing.route;
  }

  /** Whether an unverified request is worth verifying. */
  wanted(request: NostrEvent, relay: Relay, live: boolean): boolean | Promise<boolean> {
    const { agent, relays, partition } = this.ingest;
    if (!this.#isOurs(request) || relays.carried(request.id, relay)) return false;
    if (request.created_at < unixTime() - agent.settings.admission.max_request_age_secs) return false;
    const fresh = live || request.created_at > unixTime() - FRESH_SECS;
    if (this.#weight < MAX_WEIGHT)
      return (fresh && partition.isOurs(request.pubkey, relay)) || this.#watch(request, relay, fresh);
    if (!this.#dropped.has(relay)) this.#dropped.set(relay, unixTime());
    return false;
  }

  /** Whether this copy must handle the request: it is not finished, and its customer is ours or the other copy has not answered. */
  async #isLeftToUs(request: NostrEvent, relay: Relay, fresh: boolean): Promise<boolean> {
    const { partition } = this.ingest;
    const status = (): Promise<KnownRequest['status'] | undefined> => this.#statusOf(request.id).catch(() => undefined);
    const isOpen = async (): Promise<boolean> => fresh || !FINISHED.includes(await status());
    const isOurs = (): boolean => partition.isOurs(request.pubkey, relay);
    // When memory runs short, finished requests are sorted out before the wait for the other copy.
    const looksFirst = isOurs() || this.#weight > MAX_WEIGHT / 4;
    if (looksFirst && !(await isOpen())) return false;
    if (isOurs() || (await partition.awaitOwner(request.pubkey, relay, OWNER_WAIT_MS))) return looksFirst || isOpen();
    return !this.isPaid(request.id) && !(await status());
  }

  async #watch(request: NostrEvent, relay: Relay, fresh: boolean): Promise<boolean> {
    const weight = weightOf(request);
    this.#weight += weight;
    this.#watched.set(request, relay);
    const left = await this.#isLeftToUs(request, relay, fresh);
    this.#weight -= weight;
    if (!this.signal.aborted) this.#watched.delete(request);
    return left && !this.signal.aborted;
  }

  #isUnanswered(id: string): boolean {
    return [...this.#unanswered.values()].some((ids) => ids.has(id));
  }

  /** Records the further relays that brought each request. Only this copy knows them, and any copy may deliver the result. */
  async saveCarriers(): Promise<void> {
    const { ledger, relays } = this.ingest;
    const ids = [...this.#heardAgain];
    const heard = ids.map((id) => ({ id, urls: relays.carriersOf({ id, carriers: [] }).map(({ url }) => url) }));
    for (const id of ids) if (!this.#isUnanswered(id)) this.#heardAgain.delete(id);
    if (heard.length > 0) await setCarriers(ledger.db, heard);
  }

  async take(request: NostrEvent, relay: Relay): Promise<void> {
    const { agent, relays, identity, capacity, partition } = this.ingest;
    if (!relays.remember(request.id, relay)) {
      if (partition.copies() > 1) this.#heardAgain.add(request.id);
      return;
    }
    const unanswered = this.#unanswered.get(relay) ?? new Map<string, number>();
    this.#unanswered.set(relay, unanswered.set(request.id, Math.min(unixTime(), request.created_at)));
    const weight = weightOf(request);
    this.#weight += weight;
    try {
      const order = readOrder(request, this.#route, identity, agent.settings.blossom);
      if ('reason' in order && order.reason === 'unknown-skill') await this.#waitForOtherCopy(request);
      const whole = 'parts' in order && order.parts ? await this.#linkedInputs.resolve(order) : order;
      const since = performance.now();
      const viable = 'reason' in whole || earlyRefusal(whole, { limits: agent.settings.admission }) ? undefined : whole;
      if (viable?.input.attachment) this.ingest.onAttachment();
      const hold = async (): Promise<void> => viable && capacity.hold(viable, since);
      // Outside the batch, so that requests for open skills do not wait with it.
      await hold();
      const decision = await this.#decide({
        request,
        carrier: relay.url,
        order: whole,
        hold,
      });
      if (decision) await this.#answer(request, relay, decision);
    } finally {
      this.#weight -= weight;
      if (!this.signal.aborted) unanswered.delete(request.id);
    }
  }

  /** The relay's cursor must not pass this time, so that after a crash these requests come again. */
  unansweredSince(relay: Relay): number {
    let [oldest = Number.POSITIVE_INFINITY] = this.#unanswered.get(relay)?.values() ?? [];
    for (const [{ created_at }, carrier] of this.#watched) if (carrier === relay) oldest = Math.min(oldest, created_at);
    return Math.min(oldest, this.#dropped.get(relay) ?? oldest);
  }

  /** Once memory is free again, the time from which the relay must be asked again for requests that we dropped. */
  takeDropped(relay: Relay): number | undefined {
    const since = this.#weight < MAX_WEIGHT / 4 ? this.#dropped.get(relay) : undefined;
    if (since !== undefined) this.#dropped.delete(relay);
    return since;
  }

  /** Most broadcasts are for other agents' skills. They end here, before any signature is checked or row written. */
  #isOurs(request: NostrEvent): boolean {
    const whose = addressee(request, this.ingest.agent.publicKey);
    if (whose !== 'anyone') return whose === 'us';
    const wanted = requestedCapabilities(request);
    return wanted.length > 0 && this.#route(wanted) !== undefined;
  }

  async #answer(request: NostrEvent, relay: Relay, decision: Decision): Promise<void> {
    const { agent, identity, relays, queues, capacity } = this.ingest;
    const log = this.ingest.log.child({ job: request.id });
    const route = { id: request.id, carriers: [relay.url], replyRelays: replyRelaysOf(request, agent.settings.relays) };
    if ('refused' in decision) {
      countRefusal(decision.refused.reason);
      // Another provider may be serving a broadcast, and an error would end the customer's wait.
      const targeted = addressee(request, agent.publicKey) === 'us';
      const told = targeted && (await this.#refusals.take(request.pubkey, capacity.current?.ingests ?? 1));
      log[told ? 'info' : 'debug'](`refused: ${decision.refused.reason}`);
      if (!told) return;
      // A blocked key must not make us connect to relays of its choice.
      if (decision.refused.reason === 'blocked') route.replyRelays = [];
      relays.send(identity.sign(errorFeedback(threadOf(request), decision.refused.text, new Date())), route, COURTESY);
      return;
    }
    const { status, invoiceEvent } = 'admitted' in decision ? decision.admitted : decision.known;
    if (status === 'quoted' && invoiceEvent) {
      const keepMs = Math.min(agent.settings.payment.payment_timeout_secs, LONGEST_WAIT_SECS) * 1000;
      const { reachedCustomer } = relays.send(invoiceEvent, route, { priority: 'invoice', keepMs });
      if ('admitted' in decision)
        log.info(`invoiced ${formatMoney(decision.admitted.price)} for ${decision.admitted.skill.name}`);
      await reachedCustomer;
      return;
    }
    if ('admitted' in decision && decision.admitted.proof) {
      log.info(
        `accepted for ${decision.admitted.skill.name}, if its approval covers ${formatMoney(decision.admitted.price)}`,
      );
    } else if ('admitted' in decision) {
      log.info(`accepted for ${decision.admitted.skill.name}, free`);
      relays.send(identity.sign(processingFeedback(threadOf(request), new Date())), route, COURTESY);
    }
    // A job that was stored earlier is queued too, since the copy that stored it may have died before it queued it.
    if (status === 'paid')
      await persist({ what: 'queueing a job', signal: this.signal, log }, () => queues.run.add(request.id));
  }
}
