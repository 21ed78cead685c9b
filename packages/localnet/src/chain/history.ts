import type { Holding } from './accounts.ts';
import type { TransactionError } from './transaction-error.ts';
import type { CompiledMessage } from './wire.ts';

const MAX_TRANSACTIONS = 150_000;

/** By position in the transaction's accounts. */
export interface Balances {
  lamports: bigint[];
  holdings: (Holding | undefined)[];
}

export interface Landed {
  signature: string;
  signatures: string[];
  slot: number;
  blockTime: number;
  message: CompiledMessage;
  loadedAddresses: { writable: string[]; readonly: string[] };
  /** The static accounts, then the loaded ones. */
  accounts: string[];
  before: Balances;
  after: Balances;
  logs: string[];
  err: TransactionError | null;
}

/** The transactions that have landed. Like a node, it forgets the oldest. */
export class History {
  readonly #bySignature = new Map<string, { landed: Landed; position: number }>();
  /** Oldest first. */
  readonly #byAddress = new Map<string, Landed[]>();
  #count = 0;

  find(signature: string): Landed | undefined {
    return this.#bySignature.get(signature)?.landed;
  }

  add(landed: Landed): void {
    this.#bySignature.set(landed.signature, { landed, position: this.#count++ });
    for (const account of landed.accounts) {
      const list = this.#byAddress.get(account) ?? [];
      list.push(landed);
      this.#byAddress.set(account, list);
    }
    if (this.#bySignature.size > MAX_TRANSACTIONS) this.#forgetOldest();
  }

  copy(): History {
    const copy = new History();
    for (const { landed } of this.#bySignature.values()) copy.add(landed);
    return copy;
  }

  /** Newest first, from the slots that are held. */
  page(
    address: string,
    range: { limit: number; before?: string | null; until?: string | null },
    isHeld: (slot: number) => boolean,
  ): Landed[] {
    const position = (signature: string): number => this.#bySignature.get(signature)?.position ?? -1;
    const end = range.before ? position(range.before) : Infinity;
    const start = range.until ? position(range.until) : -1;
    const list = this.#byAddress.get(address) ?? [];
    const page: Landed[] = [];
    for (let at = list.findLastIndex((each) => position(each.signature) < end); page.length < range.limit; at--) {
      const landed = list[at];
      if (!landed || position(landed.signature) <= start) break;
      if (isHeld(landed.slot)) page.push(landed);
    }
    return page;
  }

  #forgetOldest(): void {
    const [oldest] = this.#bySignature.values();
    if (!oldest) return;
    this.#bySignature.delete(oldest.landed.signature);
    for (const account of oldest.landed.accounts) {
      const list = this.#byAddress.get(account);
      list?.shift();
      if (!list?.length) this.#byAddress.delete(account);
    }
  }
}
