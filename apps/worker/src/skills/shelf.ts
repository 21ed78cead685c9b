import { sharedController } from '@elisym-fleet/shared/async';
import type { Db } from '@elisym-fleet/shared/ledger';
import { countTokens } from '@elisym-fleet/shared/metrics';
import type { Skill } from '@elisym-fleet/shared/skills';
import { LRUCache } from 'lru-cache';
import { ByExample } from '../proofs/by-example.ts';
import { ByRecord } from '../proofs/by-record.ts';
import { exampleFault } from '../proofs/example.ts';
import type { Proof } from '../proofs/proof.ts';
import type { Runner } from './runner.ts';

interface Stocked {
  skill: Skill;
  proof: Proof;
  retire(): void;
}

/** The skills that a worker has loaded, each with its health. */
export class Shelf {
  #stock = new Map<string, Stocked>();
  /** Skills that were renamed or removed. They are kept for jobs that were invoiced before that. */
  readonly #retired = new LRUCache<string, Skill>({ max: 200 });

  constructor(
    private readonly runner: Runner,
    private readonly db: Db,
    private readonly onChange: () => void,
  ) {}

  get all(): { skill: Skill; proof: Proof }[] {
    return [...this.#stock.values()];
  }

  find(name: string): Skill | undefined {
    return this.#stock.get(name)?.skill ?? this.#retired.get(name);
  }

  proofOf(name: string): Proof | undefined {
    return this.#stock.get(name)?.proof;
  }

  /** Replaces the loaded skills. Call `Runner.addSkills` first. A skill that has not changed keeps its health. */
  stock(skills: Skill[]): void {
    const earlier = this.#stock;
    this.#stock = new Map(
      skills.map((skill) => {
        const held = earlier.get(skill.name);
        return [skill.name, held?.skill === skill ? held : this.#prove(skill)];
      }),
    );
    for (const [name, held] of earlier) {
      if (this.#stock.get(name) !== held) held.retire();
      if (!this.#stock.has(name)) this.#retired.set(name, held.skill);
    }
    this.onChange();
  }

  stop(): void {
    for (const held of this.#stock.values()) held.retire();
  }

  #prove(skill: Skill): Stocked {
    const { runner, onChange } = this;
    const over = sharedController();
    const { signal } = over;
    const run = (): Promise<string | undefined> =>
      exampleFault(runner, skill, { signal, onTokens: (used) => countTokens(skill.name, used) });
    const proof = skill.example
      ? new ByExample(run, () => runner.closedBecause(skill) !== undefined, onChange, signal)
      : new ByRecord(this.db, skill.name, onChange);
    return { skill, proof, retire: () => over.abort() };
  }
}
