import { randomBytes } from 'node:crypto';
import { type Asset, DEFAULT_FEE, type Money, USDC_MINT } from '@elisym-fleet/shared/protocol';
import { tokenAccount } from '@elisym-fleet/shared/solana';
import { base58 } from '@scure/base';
import type { Keypair, TransactionInstruction } from '@solana/web3.js';
import { Bank } from './bank.ts';
import { type ChainOptions, LocalNode } from './local-node.ts';
import { signAndExecute } from './send-methods.ts';

/** A Solana chain in memory, and its first node. */
export class LocalChain extends LocalNode {
  readonly #bank: Bank;

  constructor(options: ChainOptions) {
    const bank = new Bank();
    super(bank, options);
    this.#bank = bank;
    const mint = USDC_MINT[this.network];
    if (mint) this.#bank.accounts.createUsdcMint(mint);
    this.setFee(DEFAULT_FEE.bps);
    // An empty treasury could not receive a fee below the rent minimum.
    this.fund(DEFAULT_FEE.treasury, { asset: 'sol', amount: 1_000_000_000n });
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
    if (asset === 'sol') this.#bank.accounts.addLamports(address, amount);
    else this.#bank.accounts.addTokens(address, this.#usdcMint(), amount);
  }

  /** Drops a wallet and its USDC. A stalled node is a snapshot, and LiteSVM's hold 4 MB: some 40,000 accounts. */
  discard(address: string): void {
    for (const account of [address, tokenAccount(address, this.#usdcMint())]) this.#bank.accounts.remove(account);
  }

  /** Lands a transaction without a call to the node, so `calls` does not count it. Returns its signature. */
  execute(wallet: Keypair, instructions: TransactionInstruction[]): string {
    return signAndExecute(this.#bank, wallet, instructions);
  }

  balance(address: string, asset: Asset): bigint {
    if (asset === 'sol') return this.#bank.accounts.lamports(address);
    return this.#bank.accounts.holding(tokenAccount(address, this.#usdcMint()))?.amount ?? 0n;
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

  #usdcMint(): string {
    const mint = USDC_MINT[this.network];
    if (!mint) throw new Error(`${this.network} has no USDC; use SOL`);
    return mint;
  }
}

export async function startChain(options: ChainOptions = {}): Promise<LocalChain> {
  const chain = new LocalChain(options);
  await chain.start();
  return chain;
}
