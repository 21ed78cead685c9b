import { randomBytes } from 'node:crypto';
import { type Asset, DEFAULT_FEE, type Money, NATIVE, tokenOf, tokensOn, unitOf } from '@elisym-fleet/shared/protocol';
import { tokenAccount } from '@elisym-fleet/shared/solana';
import { base58 } from '@scure/base';
import type { Keypair, TransactionInstruction } from '@solana/web3.js';
import { Bank } from './bank.ts';
import { type ChainOptions, LocalNode } from './local-node.ts';
import { signAndExecute } from './send-methods.ts';

/** The first Memo program, which takes any UTF-8 and looks at no account. */
const MEMO_V1 = 'Memo1UhkJRfHyvLMcVucJwxXeuD728EqVDDwQDxFMNo';

/** A Solana chain in memory, and its first node. */
export class LocalChain extends LocalNode {
  readonly #bank: Bank;

  constructor(options: ChainOptions) {
    const bank = new Bank();
    super(bank, options);
    this.#bank = bank;
    for (const token of tokensOn(this.network)) bank.accounts.setMint(token);
    this.setFee(DEFAULT_FEE.bps);
    // An empty treasury could not receive a fee below the rent minimum.
    this.fund(DEFAULT_FEE.treasury, { asset: NATIVE, amount: unitOf(NATIVE) });
  }

  /** Starts another node of this chain, with faults and counts of its own. The caller stops it. */
  async addNode(): Promise<LocalNode> {
    const node = new LocalNode(this.#bank, { network: this.network });
    await node.start();
    return node;
  }

  /** Ends the present block and returns the next one's slot, after `skipped` slots in which the cluster made none. */
  nextSlot(skipped = 0): number {
    return this.#bank.blocks.advance(1, skipped);
  }

  /** Drops, without a word, what is sent with a lower priority fee, in micro-lamports for a compute unit. 0 ends it. */
  congest(minPriorityFee: number): void {
    this.#bank.minPriorityFee = minPriorityFee;
  }

  /** An account's rent minimum is this for each of its bytes, and for 128 more. */
  setRent(lamportsPerByte: bigint): void {
    this.#bank.accounts.setRent(lamportsPerByte);
  }

  setFee(bps: number): void {
    this.#bank.accounts.setFee(bps);
  }

  /** Adds to a wallet without a transaction, so its history shows nothing. */
  fund(address: string, { asset, amount }: Money): void {
    const token = tokenOf(asset, this.network);
    if (token) this.#bank.accounts.addTokens(address, token, amount);
    else this.#bank.accounts.addLamports(address, amount);
  }

  /** Drops a wallet and its tokens. A stalled node is a snapshot, and LiteSVM's hold 4 MB: some 40,000 accounts. */
  discard(address: string): void {
    const tokenAccounts = tokensOn(this.network).map(({ mint }) => tokenAccount(address, mint));
    for (const account of [address, ...tokenAccounts]) this.#bank.accounts.remove(account);
  }

  /** Lands a transaction without a call to the node, so `calls` does not count it. Returns its signature. */
  execute(wallet: Keypair, instructions: TransactionInstruction[]): string {
    return signAndExecute(this.#bank, wallet, instructions);
  }

  balance(address: string, asset: Asset): bigint {
    const token = tokenOf(asset, this.network);
    if (!token) return this.#bank.accounts.lamports(address);
    return this.#bank.accounts.holding(tokenAccount(address, token.mint))?.amount ?? 0n;
  }

  /** Stands in for a program that changes nothing, such as Lighthouse. It accepts every instruction whose data is UTF-8. */
  addIdleProgram(address: string): void {
    this.#bank.copyProgram(MEMO_V1, address);
  }

  /** Returns the address of a table that v0 transactions can use at once. */
  createLookupTable(addresses: string[]): string {
    const table = base58.encode(randomBytes(32));
    this.#bank.accounts.createLookupTable(table, addresses);
    return table;
  }

  /** Moves the block height past the last valid height of every blockhash given out so far. */
  expireBlockhash(): void {
    this.#bank.blocks.expireBlockhashes();
  }
}

export async function startChain(options: ChainOptions = {}): Promise<LocalChain> {
  const chain = new LocalChain(options);
  await chain.start();
  return chain;
}
