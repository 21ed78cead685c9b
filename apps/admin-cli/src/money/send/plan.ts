import type { Agent } from '@elisym-fleet/shared/config';
import {
  type Asset,
  assetsOn,
  formatLamports,
  formatMoney,
  type Money,
  NATIVE,
  perAsset,
  symbolOf,
  tokenOf,
} from '@elisym-fleet/shared/protocol';
import { maxRefundFee } from '@elisym-fleet/shared/refunds';
import {
  affordable,
  least,
  NETWORK_FEE,
  priorityFee,
  type Rpc,
  readBalances,
  rentMinimum,
  transferInstructions,
} from '@elisym-fleet/shared/solana';
import { readRecipient } from './recipient.ts';

export interface Withdrawal {
  to: string;
  asset: Asset;
  amount: bigint | 'all';
}

export interface WithdrawalPlan {
  to: string;
  money: Money;
  /** Lamports for the recipient's new token account. */
  rent: bigint;
  /** Lamports on top of the network fee. */
  priority: bigint;
  /** A wallet's rent minimum. */
  minimum: bigint;
  /** The recipient has neither lamports nor this token, as a mistyped address would. */
  isUnused: boolean;
  /** How much of the asset "all" leaves in the wallet for refunds. */
  kept: bigint;
  /** What the wallet holds afterwards. */
  left: Record<Asset, bigint>;
}

type Wallet = Pick<Agent, 'address' | 'network'>;

const theMinimum = (minimum: bigint): string => `the rent minimum of ${formatLamports(minimum)}`;

/** The chain lets a wallet be emptied, but not be left with less than the rent minimum. */
const mayRemain = (lamports: bigint, minimum: bigint): boolean => lamports === 0n || lamports >= minimum;

/** What the wallet needs in order to refund these sums: the sums themselves, the fees, and its rent minimum meanwhile. */
export function reserveOf(refundable: Money[], minimum: bigint): Record<Asset, bigint> {
  const reserve = perAsset((asset) => (asset === NATIVE && refundable.length > 0 ? minimum : 0n));
  for (const money of refundable) {
    reserve[money.asset] += money.amount;
    reserve[NATIVE] += maxRefundFee(money);
  }
  return reserve;
}

function checkCoin(held: bigint, { money, left, isUnused, to, minimum }: WithdrawalPlan, fee: bigint): void {
  if (left[NATIVE] < 0n || money.amount <= 0n) {
    const cure = held > fee ? `send "all", which is ${formatLamports(held - fee)}` : 'fund it first';
    throw new Error(
      `insufficient funds: the wallet holds ${formatLamports(held)}, and the fee is ${formatLamports(fee)}; ${cure}`,
    );
  }
  if (!mayRemain(left[NATIVE], minimum)) {
    const most = held - NETWORK_FEE - minimum;
    const cure = most > 0n ? `send at most ${formatLamports(most)}, or "all"` : 'send "all"';
    throw new Error(
      `this would leave ${formatLamports(left[NATIVE])} in the wallet, less than ${theMinimum(minimum)}; ${cure}`,
    );
  }
  if (isUnused && money.amount < minimum) {
    throw new Error(`${to} is empty, and cannot receive less than ${theMinimum(minimum)}; send at least that`);
  }
}

function checkToken(
  held: WithdrawalPlan['left'],
  { money, left, rent, minimum }: WithdrawalPlan,
  address: string,
): void {
  if (left[money.asset] < 0n || money.amount === 0n) {
    const cure = held[money.asset] > 0n ? 'send less, or "all"' : 'fund it first';
    throw new Error(
      `insufficient funds: the wallet holds ${formatMoney({ ...money, amount: held[money.asset] })}; ${cure}`,
    );
  }
  if (mayRemain(left[NATIVE], minimum)) return;
  const costs = `the network fee${rent ? ", the recipient's new token account" : ''} and ${theMinimum(minimum)}`;
  throw new Error(
    `the wallet holds ${formatLamports(held[NATIVE])}, too little for ${costs}; send ${formatLamports(minimum - left[NATIVE])} to ${address}`,
  );
}

/**
 * Works out what a transfer costs and leaves, and throws for one that the chain would refuse.
 * "all" leaves enough to refund the sums that `readRefundable` gives.
 */
export async function planTransfer(
  rpc: Rpc,
  { address, network }: Wallet,
  withdrawal: Withdrawal,
  readRefundable: () => Promise<Money[]> = async () => [],
): Promise<WithdrawalPlan> {
  const { to, asset } = withdrawal;
  if (to === address) throw new Error(`${to} is the agent's own address; give the recipient's`);
  if (!assetsOn(network).includes(asset)) throw new Error(`${network} has no ${symbolOf(asset)}; leave out --token`);
  const token = tokenOf(asset, network);
  const [recipient, before, minimum, offer] = await Promise.all([
    readRecipient(rpc, to, token),
    readBalances(rpc, address, network),
    rentMinimum(rpc),
    priorityFee(rpc, transferInstructions({ from: address, to, money: { asset, amount: 0n }, network })),
  ]);
  const isAll = withdrawal.amount === 'all';
  const reserve = reserveOf(isAll ? await readRefundable() : [], minimum);
  // A payment or a refund may land while the ledger is read. The lower balance holds no money that the ledger missed.
  const after = isAll ? await readBalances(rpc, address, network) : before;
  const held = perAsset((each) => least(before[each], after[each]));

  const { rent } = recipient;
  const spare = held[NATIVE] - NETWORK_FEE - rent;
  const lamportsSent = token ? 0n : withdrawal.amount;
  const priority = lamportsSent === 'all' ? offer : affordable(offer, spare - lamportsSent, minimum);
  const spendable = { ...held, [NATIVE]: spare - priority };
  const kept = reserve[asset];
  const amount = withdrawal.amount === 'all' ? spendable[asset] - kept : withdrawal.amount;
  if (kept > 0n && amount <= 0n) {
    const needed = formatMoney({ asset, amount: kept });
    throw new Error(`nothing is yours to send: refunding customers may take ${needed}; --everything sends that too`);
  }
  if (token && spendable[NATIVE] < reserve[NATIVE] && reserve[NATIVE] > 0n) {
    const missing = formatLamports(reserve[NATIVE] - spendable[NATIVE]);
    throw new Error(
      `this would leave too little to refund customers; send ${missing} to ${address}, or give an amount`,
    );
  }
  const isUnused = recipient.lamports === 0n && (!token || rent > 0n);
  const left = { ...spendable, [asset]: spendable[asset] - amount };
  const plan = { to, money: { asset, amount }, rent, priority, minimum, isUnused, kept, left };
  if (token) checkToken(held, plan, address);
  else checkCoin(held[NATIVE], plan, NETWORK_FEE + offer);
  return plan;
}
