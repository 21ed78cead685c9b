import type { TransactionInstruction } from '@solana/web3.js';
import type { Agent } from '../config/index.ts';
import type { Debt } from '../ledger/index.ts';
import {
  assetsOn,
  formatLamports,
  formatMoney,
  type Money,
  NATIVE,
  refundMemo,
  symbolOf,
  tokenOf,
  unitOf,
} from '../protocol/index.ts';
import {
  affordable,
  balanceOf,
  greatest,
  least,
  MAX_FEE,
  memoInstruction,
  NETWORK_FEE,
  type Nodes,
  priorityFee,
  type Rpc,
  readTokenAccount,
  rentMinimum,
  transferInstructions,
} from '../solana/index.ts';
import { didNotSign } from './payer.ts';

type Wallet = Pick<Agent, 'address' | 'network'>;

/** The debt cannot be paid as things stand. The message says why, and what to do. */
export class RefundBlocked extends Error {}

const byName = ({ jobId }: Debt): string => `"elisym refund ${jobId.slice(0, 12)}" pays it all the same`;

/** Paying the debt would cost more than it is worth, which a stranger could make us do over and over. */
export class Dust extends RefundBlocked {
  constructor(debt: Debt, cause: string) {
    super(`${cause}; ${byName(debt)}`);
  }
}

/** Whether the payer has an account for the asset. Throws if the money could not reach the payer. */
async function hasAccount(rpc: Rpc, { network }: Wallet, debt: Debt, payer: string, minimum: bigint): Promise<boolean> {
  const token = tokenOf(debt.asset, network);
  if (!token) {
    const held = await balanceOf(rpc, payer, NATIVE, network);
    if (held > 0n || debt.amount >= minimum) return held > 0n;
    throw new RefundBlocked(
      `${payer} is empty, and cannot receive less than the rent minimum of ${formatLamports(minimum)}; ` +
        'try again once it holds SOL',
    );
  }
  const account = await readTokenAccount(rpc, payer, token);
  if (!account || (account.owner === payer && !account.frozen)) return account !== undefined;
  throw new RefundBlocked(
    `the ${symbolOf(debt.asset)} account of ${payer} is frozen or has another owner; only the payer can mend that`,
  );
}

/** The lamports that the wallet keeps if it offers no priority fee. Throws if it cannot pay. */
async function checkFunds(
  rpc: Rpc,
  { address, network }: Wallet,
  debt: Debt,
  createsAccount: boolean,
  minimum: bigint,
): Promise<bigint> {
  const token = tokenOf(debt.asset, network);
  if (token) {
    const amount = await balanceOf(rpc, address, debt.asset, network);
    if (amount < debt.amount) {
      const missing = formatMoney({ ...debt, amount: debt.amount - amount });
      throw new RefundBlocked(
        `the wallet holds only ${formatMoney({ ...debt, amount })}; send ${missing} to ${address}`,
      );
    }
  }
  const rent = token && createsAccount ? await rentMinimum(rpc, token.accountBytes) : 0n;
  const held = await balanceOf(rpc, address, NATIVE, network);
  const left = held - NETWORK_FEE - rent - (token ? 0n : debt.amount);
  // The chain lets a wallet be emptied, but not be left with less than the rent minimum.
  if (left === 0n || left >= minimum) return left;
  const costs = `${token ? '' : 'the refund, '}${rent ? "the payer's token account, " : ''}the network fee`;
  throw new RefundBlocked(
    `the wallet holds ${formatLamports(held)}, too little for ${costs} and its own rent minimum; ` +
      `send ${formatLamports(minimum - left)} to ${address}`,
  );
}

/** The most lamports that a refund pays in fees. It is less for a tiny debt, or strangers could burn our SOL in congestion. */
export const maxRefundFee = ({ amount }: Money): bigint => least(NETWORK_FEE + greatest(amount, NETWORK_FEE), MAX_FEE);

export const isBelowNetworkFee = ({ asset, amount }: Money, fee = NETWORK_FEE): boolean =>
  asset === NATIVE && amount < fee;

interface RefundPolicy {
  mayCreateAccount: boolean;
  /** The operator named the job, and so accepts a fee or a rent that is out of proportion. */
  paysDust: boolean;
  /** How many earlier refunds of this job expired or failed. */
  lost: number;
  /** The owner of a delegated job. It signed the job's proof, and not the pull. */
  pulledFrom?: string;
}

/** The instructions and the priority fee of a refund. Throws `RefundBlocked` for one that the chain would refuse. */
export async function planRefund(
  rpc: Nodes,
  wallet: Wallet,
  debt: Debt,
  { mayCreateAccount, paysDust, lost, pulledFrom }: RefundPolicy,
): Promise<{ instructions: TransactionInstruction[]; priority: bigint }> {
  const { payer, signature } = debt;
  const passOverBelow = (fee: bigint): void => {
    if (paysDust || !isBelowNetworkFee(debt, fee)) return;
    throw new Dust(debt, `it is less than the network fee of ${formatLamports(fee)}`);
  };
  passOverBelow(NETWORK_FEE);
  if (!payer || (signature && payer !== pulledFrom && (await didNotSign(rpc.all, payer, signature)))) {
    const clue = signature ? `transaction ${signature}` : "the job's customer";
    const cause = payer ? `, since ${payer} did not sign the payment and may be a swap's pool` : '';
    throw new RefundBlocked(`the payer is unknown${cause}; find it from ${clue}, and pay from another wallet program`);
  }
  const symbol = symbolOf(debt.asset);
  if (!assetsOn(wallet.network).includes(debt.asset)) throw new RefundBlocked(`${wallet.network} has no ${symbol}`);
  const token = tokenOf(debt.asset, wallet.network);
  const transfer = transferInstructions({ from: wallet.address, to: payer, money: debt, network: wallet.network });
  const offer = least(await priorityFee(rpc, transfer, lost), maxRefundFee(debt) - NETWORK_FEE);
  passOverBelow(NETWORK_FEE + offer);

  const minimum = await rentMinimum(rpc);
  const createsAccount = !(await hasAccount(rpc, wallet, debt, payer, minimum));
  // Whoever closes a token account keeps its rent. A stranger could collect that with every debt, however large.
  if (createsAccount && !paysDust && token) {
    const rent = await rentMinimum(rpc, token.accountBytes);
    const cause = `${payer} has no ${symbol} account, and could keep the ${formatLamports(rent)} that opening one costs`;
    throw debt.amount < unitOf(debt.asset) ? new Dust(debt, cause) : new RefundBlocked(`${cause}; ${byName(debt)}`);
  }
  if (createsAccount && !mayCreateAccount) {
    throw new RefundBlocked(`${payer} has no ${symbol} account; "elisym refund" creates one`);
  }
  const left = await checkFunds(rpc, wallet, debt, createsAccount, minimum);
  const instructions = [
    // Without the debt's id, two equal debts to one payer could be one transaction, and be paid once.
    memoInstruction(refundMemo(debt.jobId, debt.id)),
    // A payer who closes the account after our look must not get a new one, and its rent, at our cost.
    ...(createsAccount ? transfer : transfer.slice(-1)),
  ];
  return { instructions, priority: affordable(offer, left, minimum) };
}
