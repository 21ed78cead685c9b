import type { Facts } from '../availability/index.ts';
import type { Settings } from '../config/index.ts';
import { assignFiles, type Db, insertDelegations, insertJobs, lockWholeFiles, type NewJob } from '../ledger/index.ts';
import type { Money } from '../protocol/index.ts';
import { quoteByRules, refusalByLoad } from './checks.ts';
import { Proofs } from './delegation.ts';
import { DOORS } from './doors.ts';
import { isFree } from './methods.ts';
import type { Order, QuotedOrder, Refusal } from './order.ts';
import { Usage } from './usage.ts';

/** Where a job's payment must go, and how the payment watcher will know it. */
export interface PaymentTerms {
  /** What the transaction will name: an account, or its own signature. */
  reference: string;
  recipient: string;
  feeAddress: string;
  feeAmount: bigint;
  expirySecs: number;
}

interface AdmitOptions<O extends Order> {
  limits: Settings['admission'];
  facts: Facts;
  /** A recent count of all open invoices. With it, `admit` counts them itself only close to the limit. */
  polledInvoices?: number;
  /** Called for each admitted order that is not free. */
  termsOf(order: QuotedOrder<O>): PaymentTerms;
}

export interface Admitted {
  job: NewJob & { createdAt: Date };
  price: Money;
  /** Undefined for a free job. */
  terms: PaymentTerms | undefined;
}

/** A job that has to be paid for starts as `quoted`. A free one starts as `paid`, ready to run. */
function jobOf(order: QuotedOrder, terms: PaymentTerms | undefined): Admitted['job'] {
  const { id, door, method, customer, input, isPublic, requestedAt, extraBytes } = order;
  const createdAt = new Date();
  const job = {
    ...{ id, door, method, customer, input, isPublic, requestedAt, extraBytes, createdAt },
    ...order.price,
    delivery: DOORS[door].delivery,
    skill: order.skill.name,
    session: order.conversation,
  };
  if (!terms) return { ...job, status: 'paid', paidAt: createdAt };
  const { expirySecs, ...payment } = terms;
  return { ...job, ...payment, status: 'quoted', expiresAt: new Date(createdAt.getTime() + expirySecs * 1000) };
}

/**
 * Judges new orders from any door, and stores a job for each that passes.
 * Call it within `admitting`, which keeps other copies away from these customers, and store the door's own rows in the
 * same transaction.
 */
export async function admit<O extends Order>(
  db: Db,
  orders: O[],
  { limits, facts, polledInvoices, termsOf }: AdmitOptions<O>,
): Promise<[order: O, answer: Admitted | Refusal][]> {
  const quoted = orders.map((order) => [order, quoteByRules(order, { limits, controls: facts.controls })] as const);
  const candidates = quoted.flatMap(([, each]) => ('reason' in each ? [] : [each]));
  const usage = await Usage.read(db, candidates, limits, polledInvoices);
  const proofs = await Proofs.read(db, candidates, facts);
  const jobs: NewJob[] = [];
  const answers = quoted.map(([given, order]): [O, Admitted | Refusal] => {
    if ('reason' in order) return [given, order];
    const refusal = refusalByLoad(order, { limits, usage, facts }) ?? proofs.take(order);
    if (refusal) return [given, refusal];
    usage.add(order);
    const terms = isFree(order) ? undefined : termsOf(order);
    const job = jobOf(order, terms);
    jobs.push(job);
    return [given, { job, price: order.price, terms }];
  });
  await usage.inputRoom.makeRoom(db);
  await insertJobs(db, jobs);
  await insertDelegations(db, proofs.rows);
  for (const [{ id, file }, answer] of answers) {
    if (!file || 'reason' in answer) continue;
    if (!(await lockWholeFiles(db, [file]))) throw new Error("an order's file is gone from the ledger");
    await assignFiles(db, id, 'input', [file]);
  }
  return answers;
}

/** What `admit` would refuse the order for at the moment. It stores nothing, so ask before writing an order's file. */
export async function likelyRefusal(
  db: Db,
  order: Order,
  { limits, facts }: Pick<AdmitOptions<Order>, 'limits' | 'facts'>,
): Promise<Refusal | undefined> {
  const quoted = quoteByRules(order, { limits, controls: facts.controls });
  if ('reason' in quoted) return quoted;
  return refusalByLoad(quoted, { limits, facts, usage: await Usage.read(db, [quoted], limits) });
}
