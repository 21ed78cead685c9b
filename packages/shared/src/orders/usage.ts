import type { Settings } from '../config/index.ts';
import {
  conversationKeyOf,
  countOpenInvoices,
  type Db,
  lockFleetLimits,
  openInvoicesOf,
  openJobsByConversation,
  payingCustomers,
  recentFreeJobs,
  recentJobsOf,
  type Tally,
} from '../ledger/index.ts';
import { DOORS } from './doors.ts';
import { InputRoom } from './input-room.ts';
import { isFree } from './methods.ts';
import type { Order } from './order.ts';

/** More invoices than all copies can write between two polls of their number. */
const UNPOLLED_INVOICES = 20_000;

const increment = (tally: Tally | undefined, key: string): unknown => tally?.set(key, (tally.get(key) ?? 0) + 1);

/** As `openJobsByConversation` names the order's conversation. */
function conversationOf({ door, customer, conversation }: Order): string | undefined {
  const key = conversation && conversationKeyOf({ customer, delivery: DOORS[door].delivery }, conversation);
  return key ? key.customer + key.session : undefined;
}

/** How much of each limit is used up, as one batch of orders finds it. */
export class Usage {
  allInvoices = 0;
  allFreeJobs = 0;
  #invoices: Tally = new Map();
  #freeJobs: Tally = new Map();
  #conversations: Tally = new Map();
  #paying = new Set<string>();
  readonly #bySkill = new Map<string, Tally>();

  private constructor(readonly inputRoom: InputRoom) {}

  /** Reads only what these orders will be judged by. Far from the limit, `polledInvoices` stands in for an exact count. */
  static async read(db: Db, orders: Order[], limits: Settings['admission'], polledInvoices?: number): Promise<Usage> {
    const customers = [...new Set(orders.map(({ customer }) => customer))];
    const priced = orders.filter((order) => !isFree(order));
    const hasFree = priced.length < orders.length;
    const usage = new Usage(await InputRoom.read(db, priced, limits));
    const mustCount =
      priced.length > 0 && (polledInvoices === undefined || polledInvoices + UNPOLLED_INVOICES >= limits.open_invoices);
    if (mustCount || hasFree) await lockFleetLimits(db);

    if (priced.length > 0) usage.#invoices = await openInvoicesOf(db, customers);
    usage.allInvoices = mustCount ? await countOpenInvoices(db) : (polledInvoices ?? 0);
    if (usage.allInvoices + priced.length > limits.open_invoices) usage.#paying = await payingCustomers(db, customers);
    if (hasFree) usage.#freeJobs = await recentFreeJobs(db, limits.free_window_secs);
    for (const jobs of usage.#freeJobs.values()) usage.allFreeJobs += jobs;
    for (const { name, rateLimit } of new Set(orders.map(({ skill }) => skill))) {
      if (rateLimit) usage.#bySkill.set(name, await recentJobsOf(db, customers, name, rateLimit.windowSecs));
    }
    const sessions = orders.flatMap(({ conversation }) => conversation ?? []);
    if (sessions.length > 0) usage.#conversations = await openJobsByConversation(db, sessions);
    return usage;
  }

  invoicesOf({ customer }: Order): number {
    return this.#invoices.get(customer) ?? 0;
  }

  freeJobsOf({ customer }: Order): number {
    return this.#freeJobs.get(customer) ?? 0;
  }

  /** Within the window of the skill's `rate_limit`. */
  skillJobsOf({ customer, skill }: Order): number {
    return this.#bySkill.get(skill.name)?.get(customer) ?? 0;
  }

  openInConversation(order: Order): number {
    return this.#conversations.get(conversationOf(order) ?? '') ?? 0;
  }

  /** Known only once the limit on all open invoices is reached. */
  hasPaidBefore({ customer }: Order): boolean {
    return this.#paying.has(customer);
  }

  /** Counts an admitted order, for those behind it in the same batch. */
  add(order: Order): void {
    const { customer, skill } = order;
    const conversation = conversationOf(order);
    if (isFree(order)) {
      this.allFreeJobs++;
      increment(this.#freeJobs, customer);
    } else {
      this.allInvoices++;
      increment(this.#invoices, customer);
      this.inputRoom.add(order);
    }
    increment(this.#bySkill.get(skill.name), customer);
    if (conversation) increment(this.#conversations, conversation);
  }
}
