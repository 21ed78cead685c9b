import { base58 } from '@scure/base';
import { type AccountMeta, Keypair, PublicKey, SystemProgram, TransactionInstruction } from '@solana/web3.js';
import { DECIMALS, type Invoice, type Money, type Network, paymentMemo, USDC_MINT } from '../protocol/index.ts';
import { ASSOCIATED_TOKEN_PROGRAM, TOKEN_PROGRAM, tokenAccount } from './accounts.ts';

export const MEMO_PROGRAM = 'MemoSq4gqABAXKb96qnH8TysNcWxMyWCqXgDLGmfcHr';

const CREATE_IDEMPOTENT = 1;
export const TRANSFER_CHECKED = 12;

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
  /** A wallet's address, for USDC too. */
  to: string;
  money: Money;
  network: Network;
  /** Extra read-only accounts, by which the recipient recognises the transfer. */
  references?: string[];
}

function account(address: string, role: 'read' | 'write'): AccountMeta {
  return { pubkey: new PublicKey(address), isSigner: false, isWritable: role === 'write' };
}

/** With USDC, the sender pays for the recipient's token account if there is none. */
export function transferInstructions({
  from,
  to,
  money,
  network,
  references = [],
}: Transfer): TransactionInstruction[] {
  const referenceKeys = references.map((reference) => account(reference, 'read'));
  if (money.asset === 'sol') {
    const [fromPubkey, toPubkey] = [new PublicKey(from), new PublicKey(to)];
    const transfer = SystemProgram.transfer({ fromPubkey, toPubkey, lamports: money.amount });
    transfer.keys.push(...referenceKeys);
    return [transfer];
  }
  const mint = USDC_MINT[network];
  if (!mint) throw new Error(`${network} has no USDC; use SOL`);
  const destination = account(tokenAccount(to, mint), 'write');
  const create = new TransactionInstruction({
    programId: new PublicKey(ASSOCIATED_TOKEN_PROGRAM),
    keys: [
      { ...account(from, 'write'), isSigner: true },
      destination,
      ...[to, mint, SystemProgram.programId.toBase58(), TOKEN_PROGRAM].map((address) => account(address, 'read')),
    ],
    data: Buffer.of(CREATE_IDEMPOTENT),
  });
  const amount = Buffer.alloc(8);
  amount.writeBigUInt64LE(money.amount);
  const transfer = new TransactionInstruction({
    programId: new PublicKey(TOKEN_PROGRAM),
    keys: [
      account(tokenAccount(from, mint), 'write'),
      account(mint, 'read'),
      destination,
      { ...account(from, 'read'), isSigner: true },
      ...referenceKeys,
    ],
    data: Buffer.of(TRANSFER_CHECKED, ...amount, DECIMALS[money.asset]),
  });
  return [create, transfer];
}

/** What a customer sends to pay an invoice: the memo, the recipient's share with the reference, and the fee. */
export function invoiceInstructions(payer: string, invoice: Invoice, jobId: string): TransactionInstruction[] {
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
