import { pause, repeat } from '@elisym-fleet/shared/async';
import type { Agent } from '@elisym-fleet/shared/config';
import { type Db, feesAtRisk, type Ledger } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import { type Closure, type Facts, HOLD_MS, readFacts, whyClosed } from '@elisym-fleet/shared/openness';
import { offerAt, whyNotSoldAt } from '@elisym-fleet/shared/orders';
import { dTag, NATIVE, parseAmount } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { examineFeePayer, NETWORK_FEE, type Nodes, setAsideLaggards } from '@elisym-fleet/shared/solana';
import type { Keypair } from '@solana/web3.js';
import { LEAST_FEE } from './check-payment.ts';

const FACTS_MS = 500;
const LOOK_MS = { turn: 5000, busy: 60_000, idle: 600_000 };

export interface Parts {
  agent: Agent;
  ledger: Ledger;
  nodes: Nodes;
  feePayer: Keypair;
  signal: AbortSignal;
  log: Logger;
}

/** Knows what the door offers, and whether it is open. */
export class Shop {
  skills: Skill[] = [];
  readonly #maxLoss: bigint;
  funds: { lamports?: bigint; problem?: string } = { problem: 'the Solana node has not answered yet' };
  /** Whether the fee payer has signed since its balance was read. */
  hasSpent = false;
  #isOverLoss = false;
  #facts: { at: number; reading: Promise<Facts> } | undefined;

  constructor(private readonly parts: Parts) {
    const { agent, ledger, nodes, feePayer, signal, log } = parts;
    this.#maxLoss = parseAmount(String(agent.settings.x402.daily_loss_sol), NATIVE);
    let lookedAt = 0;
    repeat({ what: "reading the fee payer's balance", everyMs: LOOK_MS.turn, signal, log }, async () => {
      const before = this.problem;
      this.#isOverLoss = !(await this.canRisk(ledger.db, LEAST_FEE));
      if (this.funds.problem || Date.now() - lookedAt > LOOK_MS[this.hasSpent ? 'busy' : 'idle']) {
        await setAsideLaggards(nodes);
        this.funds = await examineFeePayer(nodes, feePayer.publicKey.toBase58(), agent);
        [lookedAt, this.hasSpent] = [Date.now(), false];
      }
      if (this.problem && this.problem !== before) log.error(`nothing is sold by x402: ${this.problem}`);
    });
  }

  get problem(): string | undefined {
    return this.#isOverLoss
      ? 'failed payments and refunded sales have used up x402.daily_loss_sol'
      : this.funds.problem;
  }

  /** Whether the day's allowance for losses would bear one more sale, if it cost us `fee` and were then refunded. */
  async canRisk(db: Db, fee: bigint): Promise<boolean> {
    return (await feesAtRisk(db, NETWORK_FEE)) + fee + NETWORK_FEE < this.#maxLoss;
  }

  stock(skills: Skill[]): void {
    this.skills = skills.filter((skill) => {
      const cause = whyNotSoldAt('x402', skill);
      if (cause) this.parts.log.warn(`skill ${skill.name} is not offered by x402: ${cause}`);
      return !cause;
    });
  }

  find(name: string): Skill | undefined {
    return this.skills.find((skill) => dTag(skill.name) === dTag(name));
  }

  /** Requests share a reading, so that a flood does not reach the ledger. */
  facts(): Promise<Facts> {
    const { ledger, agent } = this.parts;
    if (!this.#facts || Date.now() - this.#facts.at > FACTS_MS)
      this.#facts = { at: Date.now(), reading: readFacts(ledger.db, agent.settings) };
    return this.#facts.reading;
  }

  async #closure(skill: Skill): Promise<Pick<Closure, 'reason' | 'awaitsProof'> | undefined> {
    if (this.problem) return { reason: 'fee-payer', awaitsProof: this.funds.lamports === undefined };
    return whyClosed(offerAt('x402', skill), await this.facts());
  }

  /** For a payment that is stored already, and so has its share of the fee payer's allowance. */
  async canServe(name: string): Promise<boolean> {
    const facts = await this.facts().catch(() => undefined);
    return !facts || whyClosed({ name, priced: true, delivery: 'fetched' }, facts)?.awaitsProof !== false;
  }

  async open(): Promise<Skill[]> {
    const closures = await Promise.all(this.skills.map((skill) => this.#closure(skill)));
    return this.skills.filter((_, index) => !closures[index]);
  }

  /** The reason, after up to 10 s for a proof that is on its way. */
  async whyClosed(skill: Skill): Promise<string | undefined> {
    for (const deadline = Date.now() + HOLD_MS; ; await pause(FACTS_MS, this.parts.signal)) {
      const closure = await this.#closure(skill);
      if (!closure?.awaitsProof || Date.now() > deadline || this.parts.signal.aborted) return closure?.reason;
    }
  }
}
