import { DECIMALS, DEFAULT_FEE, FEE_DISCRIMINATOR, FEE_PROGRAM } from '@elisym-fleet/shared/protocol';
import { FEE_ACCOUNT, TOKEN_PROGRAM, tokenAccount } from '@elisym-fleet/shared/solana';
import { base58 } from '@scure/base';
import { address, lamports } from '@solana/kit';
import { type LiteSVM, Rent } from 'litesvm';

const SYSTEM_PROGRAM = '11111111111111111111111111111111';
const MINT = { bytes: 82, supplyAt: 36, decimalsAt: 44, initializedAt: 45 };
const TOKEN_ACCOUNT = { bytes: 165, ownerAt: 32, amountAt: 64, stateAt: 108 };
const LOOKUP_TABLE_HEADER_BYTES = 56;

export interface Account {
  program: string;
  lamports: bigint;
  data: Buffer;
  executable: boolean;
}

export interface Holding {
  mint: string;
  owner: string;
  amount: bigint;
  decimals: number;
}

/** Reads and writes the runtime's accounts directly, outside any transaction. */
export class Accounts {
  readonly #svm: LiteSVM;

  constructor(svm: LiteSVM) {
    this.#svm = svm;
  }

  read(at: string): Account | undefined {
    const account = this.#svm.getAccount(address(at));
    if (!account.exists) return undefined;
    const { programAddress: program, executable } = account;
    return { program, executable, lamports: account.lamports, data: Buffer.from(account.data) };
  }

  lamports(at: string): bigint {
    return this.#svm.getBalance(address(at)) ?? 0n;
  }

  rentMinimum(bytes: number): bigint {
    return this.#svm.minimumBalanceForRentExemption(BigInt(bytes));
  }

  setRent(lamportsPerByte: bigint): void {
    this.#svm.setRent(new Rent(lamportsPerByte, 1, this.#svm.getRent().burnPercent));
  }

  /** What the token account at this address holds, if it is one. */
  holding(at: string): Holding | undefined {
    const account = this.read(at);
    if (account?.program !== TOKEN_PROGRAM || account.data.length !== TOKEN_ACCOUNT.bytes) return undefined;
    const { ownerAt, amountAt } = TOKEN_ACCOUNT;
    const mint = base58.encode(account.data.subarray(0, ownerAt));
    return {
      mint,
      owner: base58.encode(account.data.subarray(ownerAt, amountAt)),
      amount: account.data.readBigUInt64LE(amountAt),
      decimals: this.read(mint)?.data[MINT.decimalsAt] ?? 0,
    };
  }

  /** A missing entry is left out; the runtime then refuses the transaction that names it. */
  lookUp(table: string, indexes: readonly number[]): string[] {
    const entries = this.read(table)?.data.subarray(LOOKUP_TABLE_HEADER_BYTES) ?? Buffer.alloc(0);
    const keys = indexes.map((index) => entries.subarray(index * 32, (index + 1) * 32));
    return keys.filter((key) => key.length === 32).map((key) => base58.encode(key));
  }

  addLamports(at: string, amount: bigint): void {
    const account = this.read(at);
    this.#write(at, account?.program ?? SYSTEM_PROGRAM, account?.data ?? Buffer.alloc(0), this.lamports(at) + amount);
  }

  remove(at: string): void {
    this.#write(at, SYSTEM_PROGRAM, Buffer.alloc(0), 0n);
  }

  createUsdcMint(mint: string): void {
    const data = Buffer.alloc(MINT.bytes);
    data[MINT.decimalsAt] = DECIMALS.usdc;
    data[MINT.initializedAt] = 1;
    this.#write(mint, TOKEN_PROGRAM, data);
  }

  addTokens(owner: string, mint: string, amount: bigint): void {
    const mintData = this.read(mint)?.data;
    if (!mintData) throw new Error(`this chain has no mint ${mint}`);
    mintData.writeBigUInt64LE(mintData.readBigUInt64LE(MINT.supplyAt) + amount, MINT.supplyAt);
    const at = tokenAccount(owner, mint);
    const data = Buffer.alloc(TOKEN_ACCOUNT.bytes);
    data.set([...base58.decode(mint), ...base58.decode(owner)]);
    data.writeBigUInt64LE((this.holding(at)?.amount ?? 0n) + amount, TOKEN_ACCOUNT.amountAt);
    data[TOKEN_ACCOUNT.stateAt] = 1;
    this.#write(mint, TOKEN_PROGRAM, mintData);
    this.#write(at, TOKEN_PROGRAM, data);
  }

  createLookupTable(at: string, addresses: string[]): void {
    const header = Buffer.alloc(LOOKUP_TABLE_HEADER_BYTES);
    // Initialised, and with a deactivation slot that never comes.
    header.fill(0xff, 4, 12).writeUInt32LE(1);
    const data = Buffer.concat([header, ...addresses.map((entry) => base58.decode(entry))]);
    this.#write(at, 'AddressLookupTab1e1111111111111111111111111', data);
  }

  setFee(bps: number): void {
    const treasury = base58.decode(DEFAULT_FEE.treasury);
    const [versionAndBump, admin, noPendingAdmin] = [Buffer.of(1, 255), treasury, Buffer.of(0)];
    // The fee, `paused`, `last_updated` and the reserved bytes.
    const rest = Buffer.alloc(2 + 1 + 8 + 128);
    rest.writeUInt16LE(bps);
    const data = Buffer.concat([FEE_DISCRIMINATOR, versionAndBump, admin, noPendingAdmin, treasury, rest]);
    this.#write(FEE_ACCOUNT, FEE_PROGRAM, data);
  }

  #write(at: string, program: string, data: Buffer, balance: bigint = this.rentMinimum(data.length)): void {
    this.#svm.setAccount({
      address: address(at),
      programAddress: address(program),
      lamports: lamports(balance),
      space: BigInt(data.length),
      executable: false,
      data,
    });
  }
}
