import { address, createNoopSigner } from '@solana/kit';
import type { TransactionInstruction } from '@solana/web3.js';
import { getApproveCheckedInstruction, getRevokeInstruction } from '@solana-program/token';
import { decimalsOf, feeAmount, type ProtocolFee, type Token } from '../protocol/index.ts';
import { tokenAccount } from './accounts.ts';
import { toWeb3, transferInstructions } from './transfer.ts';

/* The owner's side of delegated payment. */

export interface Approval {
  owner: string;
  delegate: string;
  token: Token;
  /** The most that the delegate may take, in subunits. */
  cap: bigint;
}

const ownersAccount = (owner: string, { mint }: Token) => ({
  source: address(tokenAccount(owner, mint)),
  owner: createNoopSigner(address(owner)),
});

/** Approves the delegate in place of any other, and pays the protocol's fee on the whole cap. */
export function approveInstructions(
  { owner, delegate, token, cap }: Approval,
  fee: ProtocolFee,
): TransactionInstruction[] {
  const { asset, network } = token;
  const terms = { mint: address(token.mint), delegate: address(delegate), amount: cap, decimals: decimalsOf(asset) };
  const approval = getApproveCheckedInstruction(
    { ...ownersAccount(owner, token), ...terms },
    { programAddress: address(token.program) },
  );
  const money = { asset, amount: feeAmount(cap, fee) };
  return [
    toWeb3(approval),
    ...(money.amount > 0n ? transferInstructions({ from: owner, to: fee.treasury, money, network }) : []),
  ];
}

export function revokeInstruction(owner: string, token: Token): TransactionInstruction {
  return toWeb3(getRevokeInstruction(ownersAccount(owner, token), { programAddress: address(token.program) }));
}
