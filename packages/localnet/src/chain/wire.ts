import { MEMO_PROGRAM } from '@elisym-fleet/shared/solana';
import { base58 } from '@scure/base';
import {
  decompileTransactionMessage,
  getCompiledTransactionMessageDecoder,
  getCompiledTransactionMessageEncoder,
  type ReadonlyUint8Array,
} from '@solana/kit';

const COMPUTE_BUDGET_PROGRAM = 'ComputeBudget111111111111111111111111111111';
const SET_COMPUTE_UNIT_PRICE = 3;

const decoder = getCompiledTransactionMessageDecoder();
const encoder = getCompiledTransactionMessageEncoder();

export type CompiledMessage = ReturnType<typeof decoder.decode>;

interface Instruction {
  programIdIndex: number;
  accounts: readonly number[];
  data: Buffer;
}

export function decodeMessage(bytes: ReadonlyUint8Array): CompiledMessage {
  return decoder.decode(bytes);
}

/** The decoder forgives missing and surplus bytes. LiteSVM aborts the whole process on them. */
export function assertWellFormed(bytes: ReadonlyUint8Array): void {
  const encodedAgain = encoder.encode(decoder.decode(bytes));
  if (!Buffer.from(encodedAgain).equals(Buffer.from(bytes))) throw new Error('the message is malformed');
}

function instructionsOf(message: CompiledMessage): Instruction[] {
  if (message.version === 1) {
    return message.instructionHeaders.map((header, index) => ({
      programIdIndex: header.programAccountIndex,
      accounts: message.instructionPayloads[index]?.instructionAccountIndices ?? [],
      data: Buffer.from(message.instructionPayloads[index]?.instructionData ?? []),
    }));
  }
  return message.instructions.map((instruction) => ({
    programIdIndex: instruction.programAddressIndex,
    accounts: instruction.accountIndices ?? [],
    data: Buffer.from(instruction.data ?? []),
  }));
}

/** What the message offers for a compute unit, in micro-lamports. */
export function priorityFeeOf(message: CompiledMessage): number {
  if (message.version === 1) {
    const { priorityFeeLamports = 0n, computeUnitLimit } = decompileTransactionMessage(message).config ?? {};
    return computeUnitLimit ? (Number(priorityFeeLamports) * 1e6) / computeUnitLimit : 0;
  }
  const price = instructionsOf(message).find(
    ({ programIdIndex, data }) =>
      message.staticAccounts[programIdIndex] === COMPUTE_BUDGET_PROGRAM && data[0] === SET_COMPUTE_UNIT_PRICE,
  );
  return price && price.data.length > 8 ? Number(price.data.readBigUInt64LE(1)) : 0;
}

/** As `getSignaturesForAddress` gives it: each memo after its length. */
export function memoOf(message: CompiledMessage): string | null {
  const memos = instructionsOf(message).filter((each) => message.staticAccounts[each.programIdIndex] === MEMO_PROGRAM);
  return memos.map(({ data }) => `[${data.length}] ${data}`).join('; ') || null;
}

/** The message in the `json` encoding of `getTransaction`. */
export function messageJson(message: CompiledMessage): object {
  return {
    accountKeys: message.staticAccounts,
    recentBlockhash: message.lifetimeToken,
    header: {
      numRequiredSignatures: message.header.numSignerAccounts,
      numReadonlySignedAccounts: message.header.numReadonlySignerAccounts,
      numReadonlyUnsignedAccounts: message.header.numReadonlyNonSignerAccounts,
    },
    instructions: instructionsOf(message).map((each) => ({ ...each, data: base58.encode(each.data) })),
    ...(message.version === 0 && {
      addressTableLookups: (message.addressTableLookups ?? []).map((lookup) => ({
        accountKey: lookup.lookupTableAddress,
        writableIndexes: lookup.writableIndexes,
        readonlyIndexes: lookup.readonlyIndexes,
      })),
    }),
  };
}
