import type { Settings } from '@elisym-fleet/shared/config';
import {
  type Db,
  dropEndedInputs,
  lockFleetLimits,
  payingCustomers,
  SMALL_INPUT_BYTES,
  type Tally,
  unpaidBytes,
  unpaidBytesOf,
} from '@elisym-fleet/shared/ledger';
import { fitsRelay, type JobInput, type NostrEvent, type Reading } from '@elisym-fleet/shared/protocol';

/*
 * The inputs of unpaid jobs share a fixed amount of storage. An open invoice keeps its input, so the larger an input,
 * the sooner it is refused: a flood of large ones leaves room for smaller ones, and no flood takes the room of customers
 * who have paid before. An ended invoice keeps its input, for a late payment, only until the room is needed.
 */

const KIB = 1024;
/** The part of the room up to which a stranger's input is taken, by the size that it exceeds. */
const LARGEST = { overBytes: 64 * KIB, share: 1 / 4 };
const SIZES = [LARGEST, { overBytes: 16 * KIB, share: 2 / 4 }, { overBytes: SMALL_INPUT_BYTES, share: 3 / 4 }];
/** A paying customer who holds this part of the room counts as a stranger, so that one payment does not buy it all. */
const ONE_CUSTOMER = 1 / 100;

interface Stored {
  customer: string;
  input: JobInput;
  request: NostrEvent | undefined;
}

/** What a job's row keeps of its request. */
export function storedOf({ request, form, input }: Reading & { request: NostrEvent }): Stored {
  return { customer: request.pubkey, input, request: form === 'plain' && fitsRelay(request) ? request : undefined };
}

/** What the input counts for: nothing, if it is small. */
function bytesOf({ input, request }: Stored): number {
  const bytes = Buffer.byteLength(JSON.stringify(input) + (request ? JSON.stringify(request) : ''));
  return bytes > SMALL_INPUT_BYTES ? bytes : 0;
}

/** The room for unpaid inputs, as one batch of requests finds it. */
export class InputRoom {
  private constructor(
    private readonly size: number,
    /** By open invoices. */
    private used: number,
    private readonly usedByEnded: number,
    /** What each customer holds who has paid before. */
    private readonly paying: Tally,
  ) {}

  /** Call it within `admitting`. Small inputs cost no query. */
  static async read(db: Db, inputs: Stored[], limits: Settings['admission']): Promise<InputRoom> {
    const size = limits.unpaid_input_mb * KIB * KIB;
    const asked = inputs.reduce((sum, input) => sum + bytesOf(input), 0);
    if (asked > 0) await lockFleetLimits(db);
    const { open: used, ended } = asked > 0 ? await unpaidBytes(db) : { open: 0, ended: 0 };
    if (used + asked <= size * LARGEST.share) return new InputRoom(size, used, ended, new Map());
    const customers = inputs.map(({ customer }) => customer);
    const paying = [...(await payingCustomers(db, customers))];
    const held = await unpaidBytesOf(db, paying);
    return new InputRoom(size, used, ended, new Map(paying.map((customer) => [customer, held.get(customer) ?? 0])));
  }

  fits(input: Stored): boolean {
    const bytes = bytesOf(input);
    const share = SIZES.find(({ overBytes }) => bytes > overBytes)?.share;
    if (share === undefined) return true;
    const favoured = (this.paying.get(input.customer) ?? this.size) < this.size * ONE_CUSTOMER;
    return this.used + bytes <= this.size * (favoured ? 1 : share);
  }

  add(input: Stored): void {
    const bytes = bytesOf(input);
    this.used += bytes;
    const held = this.paying.get(input.customer);
    if (held !== undefined) this.paying.set(input.customer, held + bytes);
  }

  /** Takes what the added inputs need from ended invoices. */
  async makeRoom(db: Db): Promise<void> {
    const excess = Math.min(this.usedByEnded, this.used + this.usedByEnded - this.size);
    if (excess > 0) await dropEndedInputs(db, excess);
  }
}
