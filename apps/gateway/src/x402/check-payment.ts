import { createPublicKey, verify } from 'node:crypto';
import { tokenWithMint } from '@elisym-fleet/shared/protocol';
import { MEMO_PROGRAM, NETWORK_FEE, tokenAccount } from '@elisym-fleet/shared/solana';
import { ed25519 } from '@noble/curves/ed25519';
import { ComputeBudgetProgram, type PublicKey, VersionedTransaction } from '@solana/web3.js';
import { getTransferCheckedInstructionDataDecoder, TRANSFER_CHECKED_DISCRIMINATOR } from '@solana-program/token';

/* We sign a stranger's transaction as its fee payer. These checks are all that guards that key. */

const COMPUTE_BUDGET = ComputeBudgetProgram.programId.toBase58();
/** A program that only asserts. Some wallets add its instructions to what they sign. */
export const LIGHTHOUSE = 'L2TExMFKdjpN9kozasaurPirfHy9P8sbXoAN1qA3S95';
const transferData = getTransferCheckedInstructionDataDecoder();
const MAX_BYTES = 1232;
/** What a payment costs the fee payer at least: two signatures, and no priority fee. */
export const LEAST_FEE = 2n * NETWORK_FEE;

/** What a payment must be for us to sign it. */
interface ExpectedPayment {
  feePayer: string;
  payTo: string;
  mint: string;
  amount: bigint;
  memo: string;
  /** In micro-lamports: the compute units times their price. */
  maxPriorityFee: bigint;
}

interface Instruction {
  program: string | undefined;
  accounts: (string | undefined)[];
  data: Buffer;
}

/** Undefined unless the bytes are one transaction, in the only spelling that a node takes. */
export function decodeTransaction(bytes: Buffer): VersionedTransaction | undefined {
  try {
    const transaction = bytes.length <= MAX_BYTES ? VersionedTransaction.deserialize(bytes) : undefined;
    return transaction && bytes.equals(transaction.serialize()) ? transaction : undefined;
  } catch {
    return undefined;
  }
}

function isWeak(point: Uint8Array): boolean {
  try {
    return ed25519.Point.fromBytes(point).isSmallOrder();
  } catch {
    return true;
  }
}

/** As strict as the chain, which refuses points of small order where OpenSSL takes them. */
function hasSigned(key: PublicKey, message: Uint8Array, signature: Uint8Array): boolean {
  const jwk = { kty: 'OKP', crv: 'Ed25519', x: key.toBuffer().toString('base64url') };
  if (!verify(null, message, createPublicKey({ key: jwk, format: 'jwk' }), signature)) return false;
  return !isWeak(key.toBytes()) && !isWeak(signature.subarray(0, 32));
}

const is = (instruction: Instruction, program: string, tag: number, length: number): boolean =>
  instruction.program === program && instruction.data[0] === tag && instruction.data.length === length;

/** Who pays, out of which token account, and what the transaction costs us in lamports, or else x402's word for why we do not sign. */
export function checkPayment(
  { message, signatures }: VersionedTransaction,
  expected: ExpectedPayment,
): { payer: string; source: string; fee: bigint } | { fault: string } {
  const refuse = (word: string): { fault: string } => ({ fault: `invalid_exact_svm_payload_${word}` });
  const keys = message.staticAccountKeys.map(String);
  const [feePayer, payer] = keys;
  // Later versions name their priority fee outside the instructions.
  if (message.version !== 'legacy' && message.version !== 0) return refuse('version');
  if (message.addressTableLookups.length > 0) return refuse('lookup_table');
  if (feePayer !== expected.feePayer || new Set(keys).size < keys.length) return refuse('fee_payer');
  const [buyer, signature] = [message.staticAccountKeys[1], signatures[1]];
  if (message.header.numRequiredSignatures !== 2 || !payer || !buyer || !signature) return refuse('signers');
  const { numReadonlySignedAccounts, numReadonlyUnsignedAccounts } = message.header;
  // A fee payer is written to, and no account is both a signer and not one.
  if (numReadonlySignedAccounts > 1 || numReadonlyUnsignedAccounts > keys.length - 2) return refuse('header');

  const instructions = message.compiledInstructions.map(
    ({ programIdIndex, accountKeyIndexes, data }): Instruction => ({
      program: keys[programIdIndex],
      accounts: accountKeyIndexes.map((index) => keys[index]),
      data: Buffer.from(data),
    }),
  );
  const named = instructions.flatMap(({ program, accounts }) => [program, ...accounts]);
  if (named.includes(feePayer) || named.includes(undefined)) return refuse('fee_payer_in_instruction');
  // Wallets add any number of assertions and move the budget about, so no instruction has a fixed place.
  const acting = instructions.filter(({ program }) => program !== MEMO_PROGRAM && program !== LIGHTHOUSE);
  const limit = acting.find((each) => is(each, COMPUTE_BUDGET, 2, 5));
  const price = acting.find((each) => is(each, COMPUTE_BUDGET, 3, 9));
  const [transfer, ...unknown] = acting.filter((each) => each !== limit && each !== price);
  if (!limit) return refuse('compute_limit');
  if (!price) return refuse('compute_price');
  if (!transfer) return refuse('no_transfer_instruction');
  if (unknown.length > 0) return refuse('unknown_instruction');
  const microLamports = BigInt(limit.data.readUInt32LE(1)) * price.data.readBigUInt64LE(1);
  if (microLamports > expected.maxPriorityFee) return refuse('compute_price');

  const program = tokenWithMint(expected.mint)?.program;
  if (!program || !is(transfer, program, TRANSFER_CHECKED_DISCRIMINATOR, transferData.fixedSize))
    return refuse('no_transfer_instruction');
  const [source, mint, destination, authority] = transfer.accounts;
  if (mint !== expected.mint) return refuse('mint_mismatch');
  if (destination !== tokenAccount(expected.payTo, expected.mint) || !source || source === destination)
    return refuse('recipient_mismatch');
  if (authority !== payer) return refuse('authority');
  if (transferData.decode(transfer.data).amount !== expected.amount) return refuse('amount_mismatch');
  const memos = instructions.filter(({ program }) => program === MEMO_PROGRAM);
  if (memos.length !== 1 || !memos[0]?.data.equals(Buffer.from(expected.memo))) return refuse('memo_mismatch');
  // Last, because it costs the most.
  if (!hasSigned(buyer, message.serialize(), signature)) return refuse('signature');

  return { payer, source, fee: LEAST_FEE + (microLamports + 999_999n) / 1_000_000n };
}
