import { repeat } from '@elisym-fleet/shared/async';
import { balancesOf, type Facts } from '@elisym-fleet/shared/availability';
import type { Job } from '@elisym-fleet/shared/ledger';
import {
  findToken,
  formatLamports,
  isFreePrice,
  lowestPrice,
  type Money,
  NATIVE,
  type Network,
} from '@elisym-fleet/shared/protocol';
import { rentMinimum, tokenAccount } from '@elisym-fleet/shared/solana';
import type { GatewayParts } from '../dependencies.ts';
import type { Catalogue, DoorClosure } from './catalogue.ts';

const CHECK_MS = 2000;

const isInNative = (price: Money): boolean => price.asset === NATIVE && !isFreePrice(price);

/** Whether whoever pays this invoice must also open our account for its token, and pay that account's rent. */
export function opensTokenAccount({ asset, recipient }: Job, network: Network, { reports }: Facts): boolean {
  const token = findToken(asset, network);
  const unopened = reports.flatMap((report) => (report.role === 'payment-watcher' && report.unopened) || []);
  return !!token && !!recipient && unopened.length > 0 && unopened.includes(tokenAccount(recipient, token.mint));
}

/**
 * The chain turns down a transfer that leaves its recipient below the rent minimum. So while the wallet is nearly
 * empty, an invoice for a tiny price in the native coin could not be paid, and the shop writes none.
 */
export class RentWatch {
  /** Which skills this keeps from being sold, for the operator. */
  problem: string | undefined;
  #minimum: bigint | undefined;

  constructor(private readonly parts: GatewayParts) {}

  closure(price: Money, { reports }: Facts): DoorClosure | undefined {
    if (!isInNative(price)) return undefined;
    if (this.#minimum === undefined) return { reason: 'rent', awaitsProof: true };
    // With no balance known there is no payment watcher, which closes the skill by itself.
    const balance = balancesOf(reports)?.[NATIVE] ?? this.#minimum;
    return balance + price.amount < this.#minimum ? { reason: 'rent', awaitsProof: false } : undefined;
  }

  /** It asks the node once, and reads the ledger only while some price is below the minimum. */
  follow(catalogue: Catalogue): void {
    const { agent, nodes, signal, log } = this.parts;
    repeat({ what: 'checking the prices against the rent minimum', everyMs: CHECK_MS, signal, log }, async () => {
      const inNative = catalogue.skills.filter(({ price }) => isInNative(price));
      if (inNative.length > 0) this.#minimum ??= await rentMinimum(nodes);
      const minimum = this.#minimum ?? 0n;
      const tiny = inNative.filter((skill) => lowestPrice(skill).amount < minimum);
      const facts = tiny.length > 0 && (await catalogue.facts());
      const unpayable = tiny.filter((skill) => facts && this.closure(lowestPrice(skill), facts));
      const names = unpayable.map(({ name }) => name).join(', ');
      const cure = `send ${formatLamports(minimum)} to ${agent.address}`;
      const problem = names
        ? `a payment for ${names} would leave the wallet below the rent minimum; ${cure}`
        : undefined;
      if (problem && problem !== this.problem) log.error(`shop: ${problem}`);
      this.problem = problem;
    });
  }
}
