import type { Settings } from '../config/index.ts';
import {
  type Db,
  dropEndedInputs,
  lockFleetLimits,
  payingCustomers,
  SMALL_INPUT_BYTES,
  type Tally,
  unpaidBytes,
  unpaidBytesOf,
} from '../ledger/index.ts';
import type { Order } from './order.ts';

/*
 * The inputs of unpaid jobs share a fixed amount of storage. An open invoice keeps its input, so the larger an input,
 * the sooner it is refused: a flood of large ones leaves room for smaller ones, and no flood takes the room of customers
 * who have paid before. An ended invoice keeps its input, for a late payment, only until the room is needed.
 */

const KIB = 1024;
/** An input of more than `overBytes` is refused once open invoices fill this `share` of the room. */
const LARGEST = { overBytes: 64 * KIB, share: 1 / 4 };
const SIZES = [LARGEST, { overBytes: 16 * KIB, share: 2 / 4 }, { overBytes: SMALL_INPUT_BYTES, share: 3 / 4 }];
/** A paying customer who holds this part of the room counts as a stranger, so that one payment does not buy it all. */
const ONE_CUSTOMER = 1 / 100;

/** An anonymous customer with an open invoice may hold this part of what strangers may, so that it shuts no other out. */
const ONE_STRANGER = 1 / 2;

/** No larger input of a stranger ever fits, in bytes. */
export const largestUnpaidInput = (limits: Settings['admission']): number =>
  limits.unpaid_input_mb * KIB * KIB * LARGEST.share;

/** What the order's input counts for: nothing, if it is small. */
function bytesOf({ input, extraBytes = 0 }: Order): number {
  const bytes = Buffer.byteLength(JSON.stringify(input)) + extraBytes;
  return bytes > SMALL_INPUT_BYTES ? bytes : 0;
}

/** The room for unpaid inputs, as one batch of orders finds it. */
export class InputRoom {
  private constructor(
    private readonly size: number,
    /** By open invoices. */
    private used: number,
    private readonly usedByEnded: number,
    /** What each customer holds, if it has paid before or is anonymous. */
    private readonly held: Tally,
    private readonly paying: Set<string>,
  ) {}

  /** Call it within `admitting`. Small inputs cost no query. */
  static async read(db: Db, orders: Order[], limits: Settings['admission']): Promise<InputRoom> {
    const size = limits.unpaid_input_mb * KIB * KIB;
    const asked = orders.reduce((sum, order) => sum + bytesOf(order), 0);
    if (asked > 0) await lockFleetLimits(db);
    const { open: used, ended } = asked > 0 ? await unpaidBytes(db) : { open: 0, ended: 0 };
    const isTight = used + asked > size * LARGEST.share;
    const paying = isTight
      ? await payingCustomers(
          db,
          orders.map(({ customer }) => customer),
        )
      : new Set<string>();
    const anonymous = orders.flatMap((order) => (order.isAnonymous && bytesOf(order) > 0 ? order.customer : []));
    const counted = [...paying, ...anonymous];
    return new InputRoom(size, used, ended, counted.length > 0 ? await unpaidBytesOf(db, counted) : new Map(), paying);
  }

  fits(order: Order): boolean {
    const bytes = bytesOf(order);
    const share = SIZES.find(({ overBytes }) => bytes > overBytes)?.share;
    if (share === undefined) return true;
    const held = this.held.get(order.customer) ?? 0;
    if (order.isAnonymous && held > 0 && held + bytes > this.size * share * ONE_STRANGER) return false;
    const favoured = this.paying.has(order.customer) && held < this.size * ONE_CUSTOMER;
    return this.used + bytes <= this.size * (favoured ? 1 : share);
  }

  add(order: Order): void {
    const bytes = bytesOf(order);
    this.used += bytes;
    this.held.set(order.customer, (this.held.get(order.customer) ?? 0) + bytes);
  }

  /** Takes what the added inputs need from ended invoices. */
  async makeRoom(db: Db): Promise<void> {
    const excess = Math.min(this.usedByEnded, this.used + this.usedByEnded - this.size);
    if (excess > 0) await dropEndedInputs(db, excess);
  }
}
