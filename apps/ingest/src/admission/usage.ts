import type { Settings } from '@elisym-fleet/shared/config';
import {
  countOpenInvoices,
  type Db,
  lockFleetLimits,
  openInvoicesOf,
  openTurnsOf,
  payingCustomers,
  recentFreeJobs,
  recentJobsOf,
  type Tally,
} from '@elisym-fleet/shared/ledger';
import type { Order } from './order.ts';
import { InputRoom, storedOf } from './unpaid-inputs.ts';

/** More invoices than all copies of ingest can write between two polls of their number. */
const UNPOLLED_INVOICES = 20_000;

/** How much of each limit is used up. */
export interface Usage {
  invoices: Tally;
  allInvoices: number;
  /** Those who have paid before. It is read only close to the limit on all open invoices, which spares them. */
  paying: Set<string>;
  inputRoom: InputRoom;
  freeJobs: Tally;
  allFreeJobs: number;
  /** By skill, for those that have a `rate_limit`. */
  skillJobs: Map<string, Tally>;
  /** Open jobs, by customer and conversation written together. */
  openTurns: Map<string, number>;
}

const isFree = (order: Order): boolean => order.skill.price.amount === 0n;

/** Call it within `admitting`. It asks only for what these orders will be judged by. */
export async function readUsage(
  db: Db,
  orders: Order[],
  limits: Settings['admission'],
  polledInvoices: number,
): Promise<Usage> {
  const customers = [...new Set(orders.map((order) => order.request.pubkey))];
  const priced = !orders.every(isFree);
  const nearLimit = priced && polledInvoices + UNPOLLED_INVOICES >= limits.open_invoices;
  if (nearLimit || orders.some(isFree)) await lockFleetLimits(db);
  const freeJobs: Tally = orders.some(isFree) ? await recentFreeJobs(db, limits.free_window_secs) : new Map();
  const skillJobs = new Map<string, Tally>();
  for (const { name, rateLimit } of new Set(orders.map((order) => order.skill))) {
    if (rateLimit) skillJobs.set(name, await recentJobsOf(db, customers, name, rateLimit.windowSecs));
  }
  return {
    invoices: priced ? await openInvoicesOf(db, customers) : new Map(),
    allInvoices: nearLimit ? await countOpenInvoices(db) : polledInvoices,
    paying: nearLimit ? await payingCustomers(db, customers) : new Set(),
    inputRoom: await InputRoom.read(db, orders.filter((order) => !isFree(order)).map(storedOf), limits),
    freeJobs,
    allFreeJobs: [...freeJobs.values()].reduce((sum, jobs) => sum + jobs, 0),
    skillJobs,
    openTurns: orders.some(({ session }) => session) ? await openTurnsOf(db, customers) : new Map(),
  };
}

/** Counts an admitted order, for those behind it in the same batch. */
export function addUsage(usage: Usage, order: Order): void {
  const customer = order.request.pubkey;
  usage[isFree(order) ? 'allFreeJobs' : 'allInvoices']++;
  if (!isFree(order)) usage.inputRoom.add(storedOf(order));
  if (order.session) {
    const key = customer + order.session;
    usage.openTurns.set(key, (usage.openTurns.get(key) ?? 0) + 1);
  }
  for (const tally of [isFree(order) ? usage.freeJobs : usage.invoices, usage.skillJobs.get(order.skill.name)]) {
    tally?.set(customer, (tally.get(customer) ?? 0) + 1);
  }
}
