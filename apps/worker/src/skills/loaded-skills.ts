import { sharedController } from '@elisym-fleet/shared/async';
import type { Db } from '@elisym-fleet/shared/ledger';
import { countTokens } from '@elisym-fleet/shared/metrics';
import type { Skill } from '@elisym-fleet/shared/skills';
import { LRUCache } from 'lru-cache';
import { exampleFault } from '../health/example.ts';
import { ExampleHealth } from '../health/example-health.ts';
import { PaidJobsHealth } from '../health/paid-jobs-health.ts';
import type { SkillHealth } from '../health/skill-health.ts';
import type { Runner } from './runner.ts';

interface LoadedSkill {
  skill: Skill;
  health: SkillHealth;
  retire(): void;
}

/** The skills that a worker has loaded, each with its health. */
export class LoadedSkills {
  #current = new Map<string, LoadedSkill>();
  /** Skills that were renamed or removed. They are kept for jobs that were invoiced before that. */
  readonly #retired = new LRUCache<string, Skill>({ max: 200 });

  constructor(
    private readonly runner: Runner,
    private readonly db: Db,
    private readonly onChange: () => void,
  ) {}

  get all(): { skill: Skill; health: SkillHealth }[] {
    return [...this.#current.values()];
  }

  find(name: string): Skill | undefined {
    return this.#current.get(name)?.skill ?? this.#retired.get(name);
  }

  healthOf(name: string): SkillHealth | undefined {
    return this.#current.get(name)?.health;
  }

  /** Replaces the loaded skills. Call `Runner.addSkills` first. A skill that has not changed keeps its health. */
  replace(skills: Skill[]): void {
    const earlier = this.#current;
    this.#current = new Map(
      skills.map((skill) => {
        const loaded = earlier.get(skill.name);
        return [skill.name, loaded?.skill === skill ? loaded : this.#load(skill)];
      }),
    );
    for (const [name, loaded] of earlier) {
      if (this.#current.get(name) !== loaded) loaded.retire();
      if (!this.#current.has(name)) this.#retired.set(name, loaded.skill);
    }
    this.onChange();
  }

  stop(): void {
    for (const loaded of this.#current.values()) loaded.retire();
  }

  #load(skill: Skill): LoadedSkill {
    const { runner, onChange } = this;
    const stopping = sharedController();
    const { signal } = stopping;
    const run = (): Promise<string | undefined> =>
      exampleFault(runner, skill, { signal, onTokens: (used) => countTokens(skill.name, used) });
    const health = skill.example
      ? new ExampleHealth(run, () => runner.closedBecause(skill) !== undefined, onChange, signal)
      : new PaidJobsHealth(this.db, skill.name, onChange);
    return { skill, health, retire: () => stopping.abort() };
  }
}
