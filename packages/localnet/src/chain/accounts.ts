import { DEFAULT_FEE, decimalsOf, FEE_DISCRIMINATOR, FEE_PROGRAM, type Token } from '@elisym-fleet/shared/protocol';
import {
  FEE_ACCOUNT,
  isTokenProgram,
  parseTokenAccount,
  type TokenAccount,
  tokenAccount,
} from '@elisym-fleet/shared/solana';
import { base58 } from '@scure/base';
import { address, lamports } from '@solana/kit';
import {
  AccountState,
  getMintDecoder,
  getMintEncoder,
  getTokenDecoder,
  getTokenEncoder,
  type Mint,
} from '@solana-program/token';
import { type LiteSVM, Rent } from 'litesvm';

const SYSTEM_PROGRAM = '11111111111111111111111111111111';
const LOOKUP_TABLE_HEADER_BYTES = 56;

export interface Account {
  program: string;
  lamports: bigint;
  data: Buffer;
  executable: boolean;
}

export interface Holding extends TokenAccount {
  program: string;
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
    const held = account && isTokenProgram(account.program) ? parseTokenAccount(account.data) : undefined;
    return account && held && { ...held, program: account.program, decimals: this.#mint(held.mint).decimals };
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

  /** Creates a token's mint, or sets its supply. */
  setMint({ asset, mint, program }: Token, supply = 0n): void {
    const fields = {
      supply,
      decimals: decimalsOf(asset),
      isInitialized: true,
      mintAuthority: null,
      freezeAuthority: null,
    };
    this.#write(mint, program, Buffer.from(getMintEncoder().encode(fields)));
  }

  /** An account that is open keeps its delegate and its extensions. */
  addTokens(owner: string, token: Token, amount: bigint): void {
    const at = tokenAccount(owner, token.mint);
    const old = this.holding(at) && this.read(at)?.data;
    const fields = old
      ? getTokenDecoder().decode(old)
      : {
          ...{ mint: address(token.mint), owner: address(owner), state: AccountState.Initialized, amount: 0n },
          ...{ delegate: null, delegatedAmount: 0n, isNative: null, closeAuthority: null },
        };
    const data = Buffer.from(getTokenEncoder().encode({ ...fields, amount: fields.amount + amount }));
    this.setMint(token, this.#mint(token.mint).supply + amount);
    this.#write(at, token.program, Buffer.concat([data, old?.subarray(data.length) ?? Buffer.alloc(0)]));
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

  #mint(at: string): Mint {
    const account = this.read(at);
    if (!account) throw new Error(`this chain has no mint ${at}`);
    return getMintDecoder().decode(account.data);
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
