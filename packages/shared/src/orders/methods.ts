import { formatMoney, isFreePrice, type Money, STABLECOIN, symbolOf } from '../protocol/index.ts';

interface MethodRules {
  /** Why a job of this price cannot be paid for in this way, if it cannot. */
  whyNot(price: Money): string | undefined;
}

const needsPrice = (price: Money): string | undefined => (isFreePrice(price) ? 'it is free' : undefined);

/** The ways in which a job is paid for. A job's row stores the key. */
export const METHODS = {
  /** No money comes. */
  free: { whyNot: (price) => (isFreePrice(price) ? undefined : 'it has a price') },
  /** Before the work, by a transfer that names the invoice's reference. */
  invoice: { whyNot: needsPrice },
  /** Before the work, by a transfer that the buyer hands us and our fee payer signs too. */
  x402: {
    whyNot: (price) =>
      needsPrice(price) ?? (price.asset === STABLECOIN ? undefined : `its price is not in ${symbolOf(STABLECOIN)}`),
  },
} satisfies Record<string, MethodRules>;

export type Method = keyof typeof METHODS;

/** Of an order or a job. */
export const isFree = ({ method }: { method: Method }): boolean => method === 'free';

export const formatJobPrice = (job: Money & { method: Method }): string => (isFree(job) ? 'free' : formatMoney(job));
