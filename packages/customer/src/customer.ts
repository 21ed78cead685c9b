import { randomUUID } from 'node:crypto';
import { backoff, pause } from '@elisym-fleet/shared/async';
import { Blossom, BlossomDown } from '@elisym-fleet/shared/blossom';
import { type JobFile, TempFile } from '@elisym-fleet/shared/files';
import { createLogger, printable } from '@elisym-fleet/shared/log';
import { Relay } from '@elisym-fleet/shared/nostr';
import {
  type Attachment,
  type Card,
  currentCards,
  decodeInvoice,
  dTag,
  type EventTemplate,
  filters,
  findToken,
  Identity,
  type Invoice,
  MAX_FILE_BYTES,
  type Money,
  type Network,
  type NostrEvent,
  PROGRESS_EVERY_MS,
  paymentCompleted,
  presence,
  privateRequest,
  type Replies,
  readEnvelope,
  readNonce,
  readResult,
  repliesTo,
  router,
  signDelegationProof,
  unixTime,
  writeEnvelope,
} from '@elisym-fleet/shared/protocol';
import {
  Nodes,
  readTokenAccount,
  type SignedTransaction,
  setAsideLaggingNodes,
  tokenAccount,
  walletFromSecret,
} from '@elisym-fleet/shared/solana';
import { CLOCK_SKEW_SECS } from './check-invoice.ts';
import { approvalProblem, type Charge, type ChargeRange, chargeOf, findPull } from './delegation.ts';
import { Inbox } from './inbox.ts';
import type { Input } from './input.ts';
import { NotPaid } from './not-paid.ts';
import { checkCanPay, payInvoice } from './pay.ts';
import { asText, type ReceivedResult } from './save-result.ts';

export interface CustomerOptions {
  nostrKey: string;
  /** Needed only to pay. */
  walletKey?: string;
  relayUrls: string[];
  rpcUrl: string;
  blossomUrl: string;
  network: Network;
  /** Hex. */
  provider: string;
  /** The longest wait for an invoice, and for a result. Each sign of progress starts it anew. */
  timeoutMs: number;
  onProgress?(progress: string): void;
}

export interface RequestExtras {
  /** The id of a conversation. */
  session?: string;
  params?: [key: string, value: string][];
}

/** Makes a request a delegated one. */
interface Delegation {
  delegate: string;
  /** The request is sent once this returns, and can then cost money. */
  onSigned?(jobId: string): void | Promise<void>;
}

/** The provider has ended the job with an error. */
class JobFailed extends Error {}

const PING_EVERY_MS = 500;
const PING_MS = 10_000;
const CARD_MS = 4000;
/** Relays send what they have stored in any order, so an old error may come before the result that followed it. */
const STORED_EVENTS_MS = 4000;

/** A customer's connection to one provider, with a method for each step of a job. */
export class Customer {
  readonly rpc: Nodes;
  readonly #options: CustomerOptions;
  readonly #identity: Identity;
  readonly #relays: Relay[];
  readonly #inbox = new Inbox();
  readonly #downloads: TempFile[] = [];
  readonly #closed = new AbortController();

  constructor(options: CustomerOptions) {
    const identity = new Identity(options.nostrKey);
    const log = createLogger({ LOG_LEVEL: 'silent' });
    this.#options = options;
    this.#identity = identity;
    this.rpc = new Nodes(options.rpcUrl, options.network);
    this.#relays = options.relayUrls.map((url) => new Relay(url, { identity, log }));
    const wanted = [
      filters.listings(options.provider),
      { ...filters.replies(options.provider, identity.publicKey), since: unixTime() - CLOCK_SKEW_SECS },
    ];
    for (const relay of this.#relays) relay.subscribe(() => wanted, { event: (event) => this.#inbox.add(event) });
  }

  /** Pings until the provider answers. */
  async ping(timeoutMs = Math.min(PING_MS, this.#options.timeoutMs)): Promise<void> {
    const prefix = randomUUID();
    const pong = (events: NostrEvent[]): NostrEvent | undefined =>
      events.find((event) => readNonce('pong', event)?.startsWith(prefix));
    for (let sent = 0; sent * PING_EVERY_MS < timeoutMs; sent++) {
      this.#closed.signal.throwIfAborted();
      this.#publish(presence('ping', this.#options.provider, `${prefix}-${sent}`), PING_EVERY_MS);
      if (await this.#inbox.waitFor(pong, PING_EVERY_MS)) return;
    }
    const hosts = this.#relays.map(({ url }) => new URL(url).host).join(', ');
    throw new Error(
      this.#relays.some((relay) => relay.connected)
        ? `the agent did not answer a ping; check that it is running and uses one of these relays: ${hosts}`
        : `no relay can be reached (${hosts}); check the network, and "relays" in config.toml`,
    );
  }

  /** The card of the skill that a request for `capability` reaches. */
  async card(capability: string): Promise<Card> {
    const wanted = [capability, dTag(capability)];
    const card = await this.#inbox.waitFor((events) => router(currentCards(events))(wanted), CARD_MS);
    if (card) return card;
    const names = currentCards(this.#inbox.events).map(({ name }) => name);
    throw new Error(printable(`the agent does not offer "${capability}"; it offers ${names.join(', ') || 'nothing'}`));
  }

  /** The provider's cards that are `wanted`, as soon as one has come. Empty if none does. */
  async cards(wanted: (card: Card) => unknown): Promise<Card[]> {
    await this.#inbox.waitFor((events) => currentCards(events).find(wanted), CARD_MS);
    return currentCards(this.#inbox.events).filter(wanted);
  }

  /** What the delegate may still take from our wallet. Throws unless it could pull `price` now. */
  async checkApproval(delegate: string, price: Money): Promise<Money> {
    const token = findToken(price.asset, this.#options.network);
    await setAsideLaggingNodes(this.rpc);
    const account = token && (await readTokenAccount(this.rpc, this.#wallet().publicKey.toBase58(), token));
    const problem = approvalProblem(account, delegate, price);
    if (problem) throw new Error(problem);
    return { ...price, amount: account?.delegatedAmount ?? 0n };
  }

  /** Throws when no invoice under this card could be paid from our wallet. */
  checkCanPay(card: Card): void {
    checkCanPay(card, { network: this.#options.network, address: this.#wallet().publicKey.toBase58() });
  }

  /** Returns the job's id. A file goes as an attachment. */
  async request(
    capability: string,
    input: Input,
    { session, params }: RequestExtras = {},
    delegation?: Delegation,
  ): Promise<string> {
    const { provider, timeoutMs } = this.#options;
    const [text, attachments] = typeof input === 'string' ? [input, []] : ['', [await this.#attach(input)]];
    const isBare = attachments.length === 0 && !session;
    const payload = isBare ? text : writeEnvelope(this.#identity, provider, { text, attachments, session });
    const author = this.#identity.publicKey;
    const proof =
      delegation && signDelegationProof(this.#wallet().secretKey, { delegate: delegation.delegate, author });
    const request = this.#identity.sign(privateRequest(this.#identity, provider, capability, payload, params, proof));
    await delegation?.onSigned?.(request.id);
    const accepted = this.#relays.map(async (relay) => {
      if ((await relay.publish(request, { priority: 'result', keepMs: timeoutMs })) !== 'accepted') throw new Error();
    });
    await Promise.any(accepted).catch(() => {
      throw new Error('no relay accepted the request');
    });
    return request.id;
  }

  /** The job's first invoice, unchecked, or undefined when the result comes without one. */
  async invoice(jobId: string): Promise<Invoice | undefined> {
    const reply = await this.#await('invoice', jobId, ({ invoice, result }) => result ?? invoice);
    if (typeof reply !== 'string') return undefined;
    const invoice = decodeInvoice(reply, this.#options.network);
    if (!invoice) throw new Error('the invoice is malformed or in an unknown asset');
    return invoice;
  }

  /** Signs one transaction, sees it confirmed and tells the provider. It is not sent if `onSigned` throws. */
  async pay(
    jobId: string,
    invoice: Invoice,
    onSigned?: (signature: string) => void | Promise<void>,
  ): Promise<SignedTransaction> {
    const payer = { rpc: this.rpc, wallet: this.#wallet(), signal: this.#closed.signal };
    const signed = await payInvoice(payer, jobId, invoice, onSigned);
    this.#publish(paymentCompleted(jobId, this.#options.provider, signed.signature), this.#options.timeoutMs);
    return signed;
  }

  /** Waits for a delegated job to end. `owner` is the wallet that pays for it. */
  async charge(jobId: string, range: ChargeRange, owner = this.#wallet().publicKey.toBase58()): Promise<Charge> {
    const reply = await this.#await('result', jobId, ({ invoice, result }) => result ?? invoice).catch(
      async (error) => {
        const token = findToken(range.price.asset, this.#options.network);
        if (!(error instanceof JobFailed) || !token) throw error;
        // A provider pulls nothing after an error, but a job can still fail after its pull, if no relay takes the result.
        const pull = await findPull(this.rpc, tokenAccount(owner, token.mint), jobId).catch(() =>
          Promise.reject(error),
        );
        throw pull
          ? new Error(`${error.message}, and owes back what transaction ${pull} took`)
          : new NotPaid(error.message);
      },
    );
    if (typeof reply === 'string') throw new NotPaid('the agent sent an invoice for a delegated job');
    return chargeOf(reply, range);
  }

  /** The result, with its files downloaded. They can be read until `close`. */
  async delivery(jobId: string): Promise<ReceivedResult> {
    const { provider, blossomUrl } = this.#options;
    const payload = readResult(await this.#await('result', jobId, ({ result }) => result), this.#identity);
    const { text, attachments } = readEnvelope(payload, {
      recipient: this.#identity,
      sender: provider,
      server: blossomUrl,
    });
    if (attachments.reduce((sum, { size }) => sum + size, 0) > MAX_FILE_BYTES) {
      throw new Error(`the result is larger than ${MAX_FILE_BYTES} bytes`);
    }
    const files: JobFile[] = [];
    for (const attachment of attachments) files.push(await this.#download(attachment));
    return { text, files };
  }

  /** Fetches the replies to a job that was requested at any time before, for `charge` and `delivery`. */
  async recall(jobId: string): Promise<void> {
    const { provider, timeoutMs } = this.#options;
    const wanted = [filters.repliesToJob(provider, jobId)];
    for (const relay of this.#relays) relay.subscribe(() => wanted, { event: (event) => this.#inbox.add(event) });
    await this.#inbox.waitFor((events) => repliesTo(jobId, events).result, Math.min(STORED_EVENTS_MS, timeoutMs));
  }

  /** The result's text, whether or not it came attached. */
  async result(jobId: string): Promise<string> {
    return (await asText(await this.delivery(jobId))).text;
  }

  async close(): Promise<void> {
    this.#closed.abort();
    for (const relay of this.#relays) relay.close();
    await Promise.all([this.rpc.close(), ...this.#downloads.map((file) => file.close())]);
  }

  #wallet(): ReturnType<typeof walletFromSecret> {
    const { walletKey } = this.#options;
    if (!walletKey) throw new Error('the paying agent has no wallet key; set payment.solana_secret_key in its config');
    return walletFromSecret(walletKey);
  }

  #attach(file: JobFile): Promise<Attachment> {
    return new Blossom(this.#options.blossomUrl).attach(file, this.#identity, this.#closed.signal);
  }

  async #download(attachment: Attachment): Promise<JobFile> {
    const { signal } = this.#closed;
    const giveUpAt = performance.now() + this.#options.timeoutMs;
    for (let failures = 1; ; failures++) {
      try {
        const file = await TempFile.from(new Blossom(this.#options.blossomUrl).download(attachment, signal));
        this.#downloads.push(file);
        return { name: attachment.name, mime: attachment.mime, size: file.size, open: file.open };
      } catch (error) {
        if (!(error instanceof BlossomDown) || performance.now() > giveUpAt) throw error;
        await pause(backoff(failures), signal);
      }
    }
  }

  #publish(template: EventTemplate, keepMs: number): void {
    const event = this.#identity.sign(template);
    for (const relay of this.#relays) void relay.publish(event, { priority: 'courtesy', keepMs });
  }

  /** Waits for the reply that `pick` selects, for as long as progress is heard. Throws if the job ends in an error. */
  async #await<T>(what: string, jobId: string, pick: (replies: Replies) => T | undefined): Promise<T> {
    const { timeoutMs, onProgress } = this.#options;
    const refusal = (error: string): Error => new JobFailed(`the agent answered "${printable(error.slice(0, 500))}"`);
    let heard: NostrEvent | undefined;
    for (;;) {
      // Progress comes only so often, and a shorter time-out would end the wait between two reports.
      const waitMs = heard?.content ? Math.max(timeoutMs, 1.5 * PROGRESS_EVERY_MS) : timeoutMs;
      const news = await this.#inbox.waitFor((events) => {
        const replies = repliesTo(jobId, events);
        if (replies.error !== undefined && !replies.errorIsPast && !replies.result) throw refusal(replies.error);
        return pick(replies) !== undefined || replies.processing?.id !== heard?.id ? replies : undefined;
      }, waitMs);
      if (!news) {
        const { error } = repliesTo(jobId, this.#inbox.events);
        const earlier = error === undefined ? '' : `; before it went back to work, ${refusal(error).message}`;
        throw new Error(`no ${what} came within ${waitMs / 1000} s${earlier}`);
      }
      const found = pick(news);
      if (found !== undefined) return found;
      heard = news.processing;
      if (heard?.content) onProgress?.(heard.content);
    }
  }
}
