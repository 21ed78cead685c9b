import type { Bank } from './bank.ts';
import { covers, type Span } from './blocks.ts';
import type { Landed } from './history.ts';

/** What one node knows of the chain. */
export class NodeView {
  /** The cluster's bank, or a frozen copy while the node is stalled. */
  bank: Bank;
  /** Slots whose blocks and transactions the node lacks. Its balances are right all the same. */
  gaps: Span[] = [];

  constructor(bank: Bank) {
    this.bank = bank;
  }

  get firstBlock(): number {
    let slot = 0;
    while (!this.hasBlock(slot)) slot = this.gaps.find((gap) => covers(gap, slot))?.to ?? slot + 1;
    return slot;
  }

  hasBlock(slot: number): boolean {
    return !this.gaps.some((gap) => covers(gap, slot)) && !this.bank.blocks.isSkipped(slot);
  }

  find(signature: string): Landed | undefined {
    const landed = this.bank.history.find(signature);
    return landed && this.hasBlock(landed.slot) ? landed : undefined;
  }
}
