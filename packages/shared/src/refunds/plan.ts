import type { TransactionInstruction } from '@solana/web3.js';
import type { Agent } from '../config/index.ts';
import type { Debt } from '../ledger/index.ts';
import { formatMoney, type Money, refundMemo, USDC_MINT } from '../protocol/index.ts';
import {
  affordable,
  balanceOf,
  decodeTokenAccount,
  greatest,
  least,
  MAX_FEE,
  memoInstruction,
  NETWORK_FEE,
  type Nodes,
  priorityFee,
  type Rpc,
  readAccount,
  rentMinimum,
  TOKEN_ACCOUNT_BYTES,
  TOKEN_PROGRAM,
  tokenAccount,
  transferInstructions,
} from '../solana/index.ts';
import { didNotSign } from './payer.ts';

/** A token debt below this is dust if its payer has no token account. A larger one is reported as still owed. */
const TOKEN_DUST = 1_000_000n;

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

const sol = (amount: bigint): string => formatMoney({ asset: 'sol', amount });

/** Whether the payer has an account for the asset. Throws if the money could not reach the payer. */
async function hasAccount(rpc: Rpc, { network }: Wallet, debt: Debt, payer: string, minimum: bigint): Promise<boolean> {
  if (debt.asset === 'sol') {
    const held = await balanceOf(rpc, payer, 'sol', network);
    if (held > 0n || debt.amount >= minimum) return held > 0n;
    throw new RefundBlocked(
      `${payer} is empty, and cannot receive less than the rent minimum of ${sol(minimum)}; ` +
        'try again once it holds SOL',
    );
  }
  const mint = USDC_MINT[network];
  const account = mint ? await readAccount(rpc, tokenAccount(payer, mint)) : undefined;
  if (account?.program !== TOKEN_PROGRAM) return false;
  const { owner, frozen } = decodeTokenAccount(account.data);
  if (owner === payer && !frozen) return true;
  throw new RefundBlocked(`the USDC account of ${payer} is frozen or has another owner; only the payer can mend that`);
}

/** The lamports that the wallet keeps if it offers no priority fee. Throws if it cannot pay. */
async function checkFunds(
  rpc: Rpc,
  { address, network }: Wallet,
  debt: Debt,
  createsAccount: boolean,
  minimum: bigint,
): Promise<bigint> {
  const isSol = debt.asset === 'sol';
  if (!isSol) {
    const amount = await balanceOf(rpc, address, debt.asset, network);
    if (amount < debt.amount) {
      const missing = formatMoney({ ...debt, amount: debt.amount - amount });
      throw new RefundBlocked(
        `the wallet holds only ${formatMoney({ ...debt, amount })}; send ${missing} to ${address}`,
      );
    }
  }
  const rent = !isSol && createsAccount ? await rentMinimum(rpc, TOKEN_ACCOUNT_BYTES) : 0n;
  const held = await balanceOf(rpc, address, 'sol', network);
  const left = held - NETWORK_FEE - rent - (isSol ? debt.amount : 0n);
  // The chain lets a wallet be emptied, but not be left with less than the rent minimum.
  if (left === 0n || left >= minimum) return left;
  const costs = `${isSol ? 'the refund, ' : ''}${rent ? "the payer's token account, " : ''}the network fee`;
  throw new RefundBlocked(
    `the wallet holds ${sol(held)}, too little for ${costs} and its own rent minimum; ` +
      `send ${sol(minimum - left)} to ${address}`,
  );
}

/** The most lamports that a refund pays in fees. It is less for a tiny debt, or strangers could burn our SOL in congestion. */
export const maxRefundFee = ({ amount }: Money): bigint => least(NETWORK_FEE + greatest(amount, NETWORK_FEE), MAX_FEE);

interface RefundPolicy {
  mayCreateAccount: boolean;
  paysDust: boolean;
  /** Earlier refunds that came to nothing. */
  lost: number;
}

/** What pays a debt. What the chain would refuse is found here, before anything is signed. */
export async function planRefund(
  rpc: Nodes,
  wallet: Wallet,
  debt: Debt,
  { mayCreateAccount, paysDust, lost }: RefundPolicy,
): Promise<{ instructions: TransactionInstruction[]; priority: bigint }> {
  const { payer, signature } = debt;
  const passOverBelow = (fee: bigint): void => {
    if (paysDust || debt.asset !== 'sol' || debt.amount >= fee) return;
    throw new Dust(debt, `it is less than the network fee of ${sol(fee)}`);
  };
  passOverBelow(NETWORK_FEE);
  if (!payer || (signature && (await didNotSign(rpc.all, payer, signature)))) {
    const clue = signature ? `transaction ${signature}` : "the job's customer";
    const cause = payer ? `, since ${payer} did not sign the payment and may be a swap's pool` : '';
    throw new RefundBlocked(`the payer is unknown${cause}; find it from ${clue}, and pay from another wallet program`);
  }
  if (debt.asset === 'usdc' && !USDC_MINT[wallet.network]) throw new RefundBlocked(`${wallet.network} has no USDC`);
  const transfer = transferInstructions({ from: wallet.address, to: payer, money: debt, network: wallet.network });
  const offer = least(await priorityFee(rpc, transfer, lost), maxRefundFee(debt) - NETWORK_FEE);
  passOverBelow(NETWORK_FEE + offer);

  const minimum = await rentMinimum(rpc);
  const createsAccount = !(await hasAccount(rpc, wallet, debt, payer, minimum));
  // Whoever closes a token account keeps its rent. A stranger could collect that with every debt, however large.
  if (createsAccount && !paysDust && debt.asset === 'usdc') {
    const rent = await rentMinimum(rpc, TOKEN_ACCOUNT_BYTES);
    const cause = `${payer} has no USDC account, and could keep the ${sol(rent)} that opening one costs`;
    throw debt.amount < TOKEN_DUST ? new Dust(debt, cause) : new RefundBlocked(`${cause}; ${byName(debt)}`);
  }
  if (createsAccount && !mayCreateAccount) {
    throw new RefundBlocked(`${payer} has no ${debt.asset.toUpperCase()} account; "elisym refund" creates one`);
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
