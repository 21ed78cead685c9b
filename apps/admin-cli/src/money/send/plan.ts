import type { Agent } from '@elisym-fleet/shared/config';
import { type Asset, formatMoney, type Money, USDC_MINT } from '@elisym-fleet/shared/protocol';
import { maxRefundFee } from '@elisym-fleet/shared/refunds';
import {
  affordable,
  balanceOf,
  NETWORK_FEE,
  priorityFee,
  type Rpc,
  rentMinimum,
  transferInstructions,
} from '@elisym-fleet/shared/solana';
import { readRecipient } from './recipient.ts';

export interface Order {
  to: string;
  asset: Asset;
  amount: bigint | 'all';
}

export interface Plan {
  to: string;
  money: Money;
  /** Lamports for the recipient's new token account. */
  rent: bigint;
  /** Lamports on top of the network fee. */
  priority: bigint;
  /** A wallet's rent minimum. */
  minimum: bigint;
  /** The recipient has neither SOL nor this token, as a mistyped address would. */
  isUnused: boolean;
  /** How much of the asset "all" leaves in the wallet for refunds. */
  kept: bigint;
  /** What the wallet holds afterwards. */
  left: Record<Asset, bigint>;
}

type Wallet = Pick<Agent, 'address' | 'network'>;

export const sol = (amount: bigint): string => formatMoney({ asset: 'sol', amount });
const theMinimum = (minimum: bigint): string => `the rent minimum of ${sol(minimum)}`;

/** The chain lets a wallet be emptied, but not be left with less than the rent minimum. */
const mayRemain = (lamports: bigint, minimum: bigint): boolean => lamports === 0n || lamports >= minimum;

/** What the wallet needs in order to refund these sums: the sums themselves, the fees, and its rent minimum meanwhile. */
export function reserveOf(refundable: Money[], minimum: bigint): Record<Asset, bigint> {
  const reserve = { sol: refundable.length > 0 ? minimum : 0n, usdc: 0n };
  for (const money of refundable) {
    reserve[money.asset] += money.amount;
    reserve.sol += maxRefundFee(money);
  }
  return reserve;
}

function checkSol(held: bigint, { money, left, isUnused, to, minimum }: Plan, fee: bigint): void {
  if (left.sol < 0n || money.amount <= 0n) {
    const cure = held > fee ? `send "all", which is ${sol(held - fee)}` : 'fund it first';
    throw new Error(`insufficient funds: the wallet holds ${sol(held)}, and the fee is ${sol(fee)}; ${cure}`);
  }
  if (!mayRemain(left.sol, minimum)) {
    const most = held - NETWORK_FEE - minimum;
    const cure = most > 0n ? `send at most ${sol(most)}, or "all"` : 'send "all"';
    throw new Error(`this would leave ${sol(left.sol)} in the wallet, less than ${theMinimum(minimum)}; ${cure}`);
  }
  if (isUnused && money.amount < minimum) {
    throw new Error(`${to} is empty, and cannot receive less than ${theMinimum(minimum)}; send at least that`);
  }
}

function checkUsdc(held: Plan['left'], { money, left, rent, minimum }: Plan, address: string): void {
  if (left.usdc < 0n || money.amount === 0n) {
    const cure = held.usdc > 0n ? 'send less, or "all"' : 'fund it first';
    throw new Error(`insufficient funds: the wallet holds ${formatMoney({ ...money, amount: held.usdc })}; ${cure}`);
  }
  if (mayRemain(left.sol, minimum)) return;
  const costs = `the network fee${rent ? ", the recipient's new token account" : ''} and ${theMinimum(minimum)}`;
  throw new Error(
    `the wallet holds ${sol(held.sol)}, too little for ${costs}; send ${sol(minimum - left.sol)} to ${address}`,
  );
}

/**
 * What a transfer costs and leaves. What the chain would refuse is found here, before anything is signed.
 * "all" leaves enough to refund the sums that `readRefundable` gives.
 */
export async function planTransfer(
  rpc: Rpc,
  { address, network }: Wallet,
  order: Order,
  readRefundable: () => Promise<Money[]> = async () => [],
): Promise<Plan> {
  const { to, asset } = order;
  if (to === address) throw new Error(`${to} is the agent's own address; give the recipient's`);
  if (asset === 'usdc' && !USDC_MINT[network]) throw new Error(`${network} has no USDC; leave out --token`);
  const [recipient, lamports, usdc, minimum, offer] = await Promise.all([
    readRecipient(rpc, to, asset, network),
    balanceOf(rpc, address, 'sol', network),
    balanceOf(rpc, address, 'usdc', network),
    rentMinimum(rpc),
    priorityFee(rpc, transferInstructions({ from: address, to, money: { asset, amount: 0n }, network })),
  ]);
  const { rent } = recipient;
  const spare = lamports - NETWORK_FEE - rent;
  const solSent = asset === 'sol' ? order.amount : 0n;
  const priority = solSent === 'all' ? offer : affordable(offer, spare - solSent, minimum);
  const spendable = { sol: spare - priority, usdc };
  // Read after the balances, so that every payment which they include is counted.
  const reserve = reserveOf(order.amount === 'all' ? await readRefundable() : [], minimum);
  const kept = reserve[asset];
  const amount = order.amount === 'all' ? spendable[asset] - kept : order.amount;
  if (kept > 0n && amount <= 0n) {
    const needed = formatMoney({ asset, amount: kept });
    throw new Error(`nothing is yours to send: refunding customers may take ${needed}; --everything sends that too`);
  }
  if (asset !== 'sol' && spendable.sol < reserve.sol && reserve.sol > 0n) {
    const missing = sol(reserve.sol - spendable.sol);
    throw new Error(
      `this would leave too little to refund customers; send ${missing} to ${address}, or give an amount`,
    );
  }
  const isUnused = recipient.lamports === 0n && (asset === 'sol' || rent > 0n);
  const left = { ...spendable, [asset]: spendable[asset] - amount };
  const plan = { to, money: { asset, amount }, rent, priority, minimum, isUnused, kept, left };
  if (asset === 'sol') checkSol(lamports, plan, NETWORK_FEE + offer);
  else checkUsdc({ sol: lamports, usdc }, plan, address);
  return plan;
}
