import type { Logger } from '@elisym-fleet/shared/log';
import type { AddressJudge } from '@elisym-fleet/shared/network';
import { type PublishOptions, type Receipt, Relay } from '@elisym-fleet/shared/nostr';
import type { Identity, NostrEvent } from '@elisym-fleet/shared/protocol';
import { LRUCache } from 'lru-cache';
import { GuestRelays } from './guest-relays.ts';

/** No client waits longer for an answer. */
export const LONGEST_WAIT_SECS = 600;

/** For events that are worth nothing if they come late. */
export const COURTESY: PublishOptions = { priority: 'courtesy', keepMs: 10_000 };

/** What each relay has said to one event, by URL. */
export type Receipts = Map<string, Receipt>;

/**
 * The agent's relays. A request's carriers are the relays that brought it to us, where its customer is sure to listen.
 */
export class RelaySet {
  readonly all: Relay[];
  readonly guests: GuestRelays;
  /** By request. The ledger stores the first carrier, and each copy of ingest learns the later ones from the relays. */
  readonly #carriers = new LRUCache<string, Set<string>>({ max: 20_000 });

  constructor(urls: string[], identity: Identity, log: Logger, allows?: AddressJudge) {
    this.guests = new GuestRelays(identity, log, allows);
    this.all = [...new Set(urls)].map((url) => new Relay(url, { identity, log, askLimits: true }));
  }

  /** Notes the carrier of a verified request. True if the request is new. */
  remember(requestId: string, relay: Relay): boolean {
    if (this.#carriers.get(requestId)?.add(relay.url)) return false;
    this.#carriers.set(requestId, new Set([relay.url]));
    return true;
  }

  /** Whether this relay has brought the request with a valid signature. A forgery must not make a relay a carrier. */
  carried(requestId: string, relay: Relay): boolean {
    return this.#carriers.get(requestId)?.has(relay.url) ?? false;
  }

  /** The request's carriers among today's relays; all relays if the operator has dropped every carrier. */
  carriersOf(job: { id: string; carriers: string[] }): Relay[] {
    const heard = this.#carriers.get(job.id);
    const carriers = this.all.filter(({ url }) => job.carriers.includes(url) || heard?.has(url));
    return carriers.length > 0 ? carriers : this.all;
  }

  /** Whether a carrier has accepted the event, or every carrier has refused it for good, or neither. */
  carriersSay(job: { id: string; carriers: string[] }, receipts: Receipts): Receipt {
    const answers = this.carriersOf(job).map(({ url }) => receipts.get(url));
    if (answers.includes('accepted')) return 'accepted';
    return answers.every((answer) => answer === 'rejected') ? 'rejected' : 'unanswered';
  }

  /**
   * Publishes to all relays at once, and records their answers in `receipts`. Relays that have accepted or rejected the
   * event there already are skipped. `reachedCustomer` becomes true when a carrier accepts, and false when none can any
   * more. The relays that the customer named get the event too, but their answers are not counted.
   */
  send(
    event: NostrEvent,
    job: { id: string; carriers: string[]; replyRelays: string[] },
    options: PublishOptions,
    receipts: Receipts = new Map(),
  ): { reachedCustomer: Promise<boolean> } {
    this.guests.post(event, job.replyRelays, options.priority);
    for (const [url, receipt] of receipts) if (receipt === 'unanswered') receipts.delete(url);
    const reachedCustomer = new Promise<boolean>((resolve) => {
      const judge = (): void => {
        if (this.carriersSay(job, receipts) === 'accepted') resolve(true);
        else if (this.carriersOf(job).every(({ url }) => receipts.has(url))) resolve(false);
      };
      const isRedundant = (): boolean => this.carriersSay(job, receipts) === 'accepted';
      for (const relay of this.all.filter(({ url }) => !receipts.has(url))) {
        void relay
          .publish(event, { ...options, isRedundant: this.all.length > 1 ? isRedundant : undefined })
          .then((receipt) => {
            receipts.set(relay.url, receipt);
            judge();
          });
      }
      judge();
    });
    return { reachedCustomer };
  }

  close(): void {
    for (const relay of this.all) relay.close();
    this.guests.close();
  }
}
