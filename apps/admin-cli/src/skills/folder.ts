import { existsSync } from 'node:fs';
import type { Agent } from '@elisym-fleet/shared/config';

/**
 * The skills folder, given the value of `--skills`. If the default ./skills does not exist, it is the agent's own,
 * where later versions of `@elisym/cli` keep skills.
 */
export function skillsFolderOf(agent: Pick<Agent, 'skillsFolder'> | undefined, option: string): string {
  return option === './skills' && !existsSync(option) ? (agent?.skillsFolder ?? option) : option;
}
