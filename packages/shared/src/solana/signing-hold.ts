import { z } from 'zod';
import { latestBlockhash } from './landing.ts';
import { FINALIZED } from './lifetime.ts';
import type { Rpc } from './rpc.ts';

/**
 * After a failover, the ledger may lack a transaction that was signed and sent, and that the chain does not show yet.
 * So nothing is signed in its place until every blockhash from before then has expired.
 */
export class SigningHold {
  #until: number | 'not-asked' | undefined;

  constructor(private readonly rpc: Rpc) {}

  begin(): void {
    this.#until = 'not-asked';
  }

  /** As `isOver` last found it. */
  get isOn(): boolean {
    return this.#until !== undefined;
  }

  async isOver(): Promise<boolean> {
    if (this.#until === 'not-asked') this.#until = (await latestBlockhash(this.rpc)).value.lastValidBlockHeight;
    const height = this.#until;
    if (height === undefined) return true;
    if ((await this.rpc.call('getBlockHeight', [FINALIZED], z.int())) > height && this.#until === height)
      this.#until = undefined;
    return !this.isOn;
  }
}
