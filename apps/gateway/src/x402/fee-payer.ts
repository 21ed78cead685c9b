import { repeat } from '@elisym-fleet/shared/async';
import { type Db, feesAtRisk } from '@elisym-fleet/shared/ledger';
import { NATIVE, parseAmount } from '@elisym-fleet/shared/protocol';
import { examineFeePayer, NETWORK_FEE, setAsideLaggingNodes } from '@elisym-fleet/shared/solana';
import type { GatewayParts } from '../dependencies.ts';
import type { DoorClosure } from '../jobs/catalogue.ts';
import { LEAST_FEE } from './check-payment.ts';

/** How often the balance is read: while it is too low or unknown, after a sale, and otherwise. */
const READ_EVERY_MS = { troubled: 5000, busy: 60_000, idle: 600_000 };

/** Follows whether the fee payer can pay for another sale: its balance, and what is left of `x402.daily_loss_sol`. */
export class FeePayerWatch {
  funds: { lamports?: bigint; problem?: string } = { problem: 'the Solana node has not answered yet' };
  /** Whether the fee payer has signed since its balance was read. */
  hasSpent = false;
  readonly #maxLoss: bigint;
  #isOverLoss = false;

  constructor({ agent, ledger, nodes, signal, log }: GatewayParts, feePayer: string) {
    this.#maxLoss = parseAmount(String(agent.settings.x402.daily_loss_sol), NATIVE);
    let readAt = Number.NEGATIVE_INFINITY;
    repeat({ what: "reading the fee payer's balance", everyMs: READ_EVERY_MS.troubled, signal, log }, async () => {
      const before = this.problem;
      this.#isOverLoss = !(await this.canRisk(ledger.db, LEAST_FEE));
      if (this.funds.problem || performance.now() - readAt > READ_EVERY_MS[this.hasSpent ? 'busy' : 'idle']) {
        await setAsideLaggingNodes(nodes);
        this.funds = await examineFeePayer(nodes, feePayer, agent);
        [readAt, this.hasSpent] = [performance.now(), false];
      }
      if (this.problem && this.problem !== before) log.error(`nothing is sold by x402: ${this.problem}`);
    });
  }

  get problem(): string | undefined {
    return this.#isOverLoss
      ? 'failed payments and refunded sales have used up x402.daily_loss_sol'
      : this.funds.problem;
  }

  get closure(): DoorClosure | undefined {
    return this.problem ? { reason: 'fee-payer', awaitsProof: this.funds.lamports === undefined } : undefined;
  }

  /** Whether the day's limit on losses would bear one more sale, if it cost us `fee` and were then refunded. */
  async canRisk(db: Db, fee: bigint): Promise<boolean> {
    return (await feesAtRisk(db, NETWORK_FEE)) + fee + NETWORK_FEE < this.#maxLoss;
  }
}
