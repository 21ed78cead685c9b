import { base58 } from '@scure/base';
import { address, createNoopSigner, type Instruction, isSignerRole, isWritableRole } from '@solana/kit';
import { Keypair, PublicKey, SystemProgram, TransactionInstruction } from '@solana/web3.js';
import { getCreateAssociatedTokenIdempotentInstruction, getTransferCheckedInstruction } from '@solana-program/token';
import {
  decimalsOf,
  type Invoice,
  type Money,
  type Network,
  paymentMemo,
  type Token,
  tokenOf,
} from '../protocol/index.ts';
import { tokenAccount } from './accounts.ts';

export const MEMO_PROGRAM = 'MemoSq4gqABAXKb96qnH8TysNcWxMyWCqXgDLGmfcHr';

export const memoInstruction = (text: string): TransactionInstruction =>
  new TransactionInstruction({ programId: new PublicKey(MEMO_PROGRAM), keys: [], data: Buffer.from(text) });

export function generateWalletSecret(): string {
  return base58.encode(Keypair.generate().secretKey);
}

export function walletFromSecret(secret: string): Keypair {
  try {
    return Keypair.fromSecretKey(base58.decode(secret));
  } catch {
    // The decoder's own message quotes part of the key.
    throw new Error('a Solana key is base58 of 64 bytes: the seed, then its public key');
  }
}

export interface Transfer {
  from: string;
  /** A wallet's address, also for a token. */
  to: string;
  money: Money;
  network: Network;
  /** Extra read-only accounts, by which the recipient recognises the transfer. */
  references?: string[];
}

/** The token library writes instructions for `@solana/kit`, and we sign with web3.js. */
export function toWeb3({
  programAddress,
  accounts = [],
  data = new Uint8Array(),
}: Instruction): TransactionInstruction {
  const keys = accounts.map(({ address, role }) => ({
    pubkey: new PublicKey(address),
    isSigner: isSignerRole(role),
    isWritable: isWritableRole(role),
  }));
  return new TransactionInstruction({ programId: new PublicKey(programAddress), keys, data: Buffer.from(data) });
}

function tokenInstructions({ from, to, money }: Transfer, token: Token): TransactionInstruction[] {
  const [mint, tokenProgram] = [address(token.mint), address(token.program)];
  const [source, destination] = [address(tokenAccount(from, mint)), address(tokenAccount(to, mint))];
  const sender = createNoopSigner(address(from));
  const amount = { amount: money.amount, decimals: decimalsOf(money.asset) };
  return [
    getCreateAssociatedTokenIdempotentInstruction({
      payer: sender,
      ata: destination,
      owner: address(to),
      mint,
      tokenProgram,
    }),
    getTransferCheckedInstruction(
      { source, mint, destination, authority: sender, ...amount },
      { programAddress: tokenProgram },
    ),
  ].map(toWeb3);
}

/** The last instruction moves the money. For a token, the one before opens the recipient's account at the sender's cost, if there is none. */
export function transferInstructions(transfer: Transfer): TransactionInstruction[] {
  const { from, to, money, network, references = [] } = transfer;
  const token = tokenOf(money.asset, network);
  const instructions = token
    ? tokenInstructions(transfer, token)
    : [
        SystemProgram.transfer({
          fromPubkey: new PublicKey(from),
          toPubkey: new PublicKey(to),
          lamports: money.amount,
        }),
      ];
  const keys = references.map((reference) => ({
    pubkey: new PublicKey(reference),
    isSigner: false,
    isWritable: false,
  }));
  instructions.at(-1)?.keys.push(...keys);
  return instructions;
}

/** What a customer sends to pay an invoice: the memo, the recipient's share with the reference, and the fee. */
export function invoiceInstructions(
  payer: string,
  invoice: Omit<Invoice, 'createdAt' | 'expirySecs'>,
  jobId: string,
): TransactionInstruction[] {
  const { asset, network, feeAmount } = invoice;
  if (feeAmount > invoice.amount) throw new Error("the invoice's fee is above its amount");
  const pay = (to: string, amount: bigint, references: string[]): TransactionInstruction[] =>
    transferInstructions({ from: payer, to, money: { asset, amount }, network, references });
  return [
    memoInstruction(paymentMemo(jobId)),
    ...pay(invoice.recipient, invoice.amount - feeAmount, [invoice.reference]),
    ...(feeAmount > 0n ? pay(invoice.feeAddress, feeAmount, []) : []),
  ];
}
