import type { Skill, Work } from '@elisym-fleet/shared/skills';
import type { Result } from './result.ts';
import type { ModelHooks } from './run-model.ts';
import type { JobContext } from './scripts.ts';

/** How the jobs of one mode are run. */
export interface Executor<W extends Work> {
  /** Why no job of this skill can run now, not even one that is already paid. */
  problem(skill: Skill, work: W): string | undefined;
  /** Why the skill takes no new customers, although its paid jobs are still tried. */
  closedBecause?(skill: Skill): string | undefined;
  run(context: JobContext, work: W, hooks: ModelHooks): Promise<Result>;
}
