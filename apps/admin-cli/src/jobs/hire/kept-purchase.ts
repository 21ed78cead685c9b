import { NotPaid, type Purchase, Purchases } from '@elisym-fleet/customer';
import { UsageError } from '@elisym-fleet/shared/errors';
import { describeError } from '@elisym-fleet/shared/log';
import { printWarning } from '../../terminal/output.ts';

/** The purchase that a command is about. It is kept in its buyer's folder, and says in each error what became of the money. */
export class KeptPurchase {
  #held: { purchase: Purchase; buyer: string; store: Purchases } | undefined;

  get purchase(): Purchase | undefined {
    return this.#held?.purchase;
  }

  /** Throws if the purchase cannot be kept, so call it before paying. */
  async keep(buyer: { name: string; folder: string }, purchase: Purchase): Promise<void> {
    await new Purchases(buyer.folder).keep(purchase);
    this.resume(buyer, purchase);
  }

  /** For a purchase that an earlier command has kept. */
  resume({ name, folder }: { name: string; folder: string }, purchase: Purchase): void {
    this.#held = { purchase, buyer: name, store: new Purchases(folder) };
  }

  /** Never throws, since the job is paid by now and its result must still be fetched. */
  async update(change: (purchase: Purchase) => Purchase): Promise<void> {
    const held = this.#held;
    if (!held) return;
    held.purchase = change(held.purchase);
    await held.store.keep(held.purchase).catch((error: unknown) => printWarning(describeError(error)));
  }

  confirm(signature: string): Promise<void> {
    return this.update((old) => ({ ...old, payment: old.payment && { ...old.payment, signature, confirmed: true } }));
  }

  /** Runs `work`, and adds to any error of it whether the job is paid and how to come back for it. */
  async explaining(work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (error instanceof NotPaid && this.#held && !this.#held.purchase.payment?.confirmed) {
        await this.#held.store.forget(this.#held.purchase.job).catch(() => {});
        this.#held = undefined;
      }
      throw new (error instanceof UsageError ? UsageError : Error)(this.#explain(describeError(error)));
    }
  }

  #explain(failure: string): string {
    if (!this.#held) return `${failure}; nothing was paid`;
    const { purchase, buyer } = this.#held;
    const { job, payment } = purchase;
    const transaction = payment?.signature ? `, by transaction ${payment.signature}` : '';
    const money = !payment
      ? `Job ${job} is free, so nothing was paid`
      : payment.confirmed
        ? `Job ${job} is paid${transaction}; hiring again pays again`
        : `Job ${job} may be paid${transaction}; hiring again may pay twice`;
    if (purchase.door !== 'nostr' && !purchase.url)
      return `${failure}. ${money}. The seller named no address for it, so "elisym result" cannot fetch it`;
    return `${failure}. ${money}. To ask for its result without paying, run: elisym result ${job} --from ${buyer}`;
  }
}
