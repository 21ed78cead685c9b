import type { Agent } from '@elisym-fleet/shared/config';
import type { Policy } from '@elisym-fleet/shared/protocol';
import type { TransactionInstruction } from '@solana/web3.js';

/** A wallet on the demo's local chain, which pays any invoice at the press of a button. */
export interface PlayWallet {
  address: string;
  send(instructions: TransactionInstruction[]): void;
}

/** What a page needs to know besides its own subject. */
export interface Shop {
  agent: Agent;
  policies: Policy[];
  isDemo: boolean;
  /** One of the shop's paths, as a link must name it. */
  path(path: string): string;
  /** The same as a whole address. */
  url(path: string): string;
}
