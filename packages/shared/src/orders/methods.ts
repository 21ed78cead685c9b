import { formatMoney, isFreePrice, type Money, STABLECOIN, symbolOf } from '../protocol/index.ts';

interface MethodRules {
  /** Why a job of this price cannot be paid for in this way, if it cannot. */
  whyNot(price: Money): string | undefined;
}

const needsPrice = (price: Money): string | undefined => (isFreePrice(price) ? 'it is free' : undefined);

const needsStablecoin = (price: Money): string | undefined =>
  needsPrice(price) ?? (price.asset === STABLECOIN ? undefined : `its price is not in ${symbolOf(STABLECOIN)}`);

/** The ways in which a job is paid for. A job's row stores the key. */
export const METHODS = {
  /** No money comes. */
  free: { whyNot: (price) => (isFreePrice(price) ? undefined : 'it has a price') },
  /** Before the work, by a transfer that names the invoice's reference. */
  invoice: { whyNot: needsPrice },
  /** Before the work, by a transfer that the buyer hands us and our fee payer signs too. */
  x402: { whyNot: needsStablecoin },
  /** After the work and before the answer, by a pull that our delegate signs. Only an order with a proof has it. */
  delegated: { whyNot: needsStablecoin },
} satisfies Record<string, MethodRules>;

export type Method = keyof typeof METHODS;

/** Of an order or a job. */
export const isFree = ({ method }: { method: Method }): boolean => method === 'free';

/** The job is paid for after its work, by a pull. */
export const isDelegated = ({ method }: { method: Method }): boolean => method === 'delegated';

/** The payment is signed before the order is admitted, so the order's customer is the wallet that signed it. */
export const isOrderedByWallet = ({ method }: { method: Method }): boolean => method === 'x402';

/** The job is paid for after its work, and no money has come. Until some does, its result is withheld. */
export const awaitsPull = ({ method, received }: { method: Method; received?: bigint }): boolean =>
  isDelegated({ method }) && received === 0n;

/** A delegated job's amount is a ceiling until it is charged. */
export function formatJobPrice(job: Money & { method: Method; received?: bigint }): string {
  return isFree(job) ? 'free' : `${awaitsPull(job) ? 'up to ' : ''}${formatMoney(job)}`;
}
