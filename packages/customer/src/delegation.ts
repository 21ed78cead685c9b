import {
  type Card,
  type DelegationOffer,
  findTag,
  formatMoney,
  type Money,
  type NostrEvent,
  paymentMemo,
  STABLECOIN,
  subunitsText,
  symbolOf,
} from '@elisym-fleet/shared/protocol';
import { CONFIRMED, type Rpc, type TokenAccount } from '@elisym-fleet/shared/solana';
import { z } from 'zod';

/** What a delegated job may cost. The two are equal unless its skill is metered. */
export interface ChargeRange {
  min: bigint;
  price: Money;
}

/** What the seller says that it pulled. */
export interface Charge extends Money {
  signature: string | null;
}

/** Undefined for a card that cannot be paid by delegation. */
export const delegationOf = (card: Card): DelegationOffer | undefined =>
  card.price.asset === STABLECOIN ? card.delegation : undefined;

export function chargeRange({ metered }: Card, price: Money): ChargeRange {
  return { min: metered && metered.min < price.amount ? metered.min : price.amount, price };
}

/** Why the delegate could not pull the price from this account, and what to do. */
export function approvalProblem(account: TokenAccount | undefined, delegate: string, price: Money): string | undefined {
  const [symbol, cost] = [symbolOf(price.asset), formatMoney(price)];
  const only = (amount: bigint): string => `${formatMoney({ ...price, amount })}, and the job may cost ${cost}`;
  if (!account) return `the paying wallet holds no ${symbol}; fund it, and run "elisym approve"`;
  if (account.frozen) return `the paying wallet's ${symbol} account is frozen`;
  if (account.delegate !== delegate) return 'the paying wallet has not approved this agent; run "elisym approve"';
  if (account.delegatedAmount < price.amount)
    return `what is left of the approval is ${only(account.delegatedAmount)}; run "elisym approve" again`;
  if (account.amount < price.amount) return `the paying wallet holds ${only(account.amount)}`;
  return undefined;
}

/** As other clients do, it believes the result's amount only within the range, and otherwise assumes the price. */
export function chargeOf(result: NostrEvent, { min, price }: ChargeRange): Charge {
  const said = subunitsText.safeParse(findTag(result, 'amount')?.[1]).data;
  const amount = said !== undefined && said >= min && said <= price.amount ? said : price.amount;
  const signature = findTag(result, 'tx')?.[1] ?? '';
  return { ...price, amount, signature: /^[1-9A-HJ-NP-Za-km-z]{64,88}$/.test(signature) ? signature : null };
}

const listing = z.array(z.object({ signature: z.string(), memo: z.string().nullish(), err: z.unknown().optional() }));

/** Among the token account's latest transactions, one that landed with the job's memo. */
export async function findPull(rpc: Rpc, account: string, jobId: string): Promise<string | undefined> {
  const latest = await rpc.call('getSignaturesForAddress', [account, CONFIRMED], listing);
  return latest.find(({ memo, err }) => !err && memo?.includes(paymentMemo(jobId)))?.signature;
}
