import { modelKeys } from '@elisym-fleet/shared/config';
import { loadSkills } from '@elisym-fleet/shared/skills';
import { counted } from '@elisym-fleet/shared/wording';
import { printJson } from '../terminal/output.ts';
import { type AuthorOptions, authorsAgent, noSkillIn, problemLine } from './author.ts';
import { skillsFolderOf } from './folder.ts';
import { scriptInspector } from './inspect.ts';
import { pricingOf } from './pricing.ts';

export async function skillsCheck(options: AuthorOptions): Promise<void> {
  const { env } = process;
  const loaded = await authorsAgent(options.agent, env);
  const root = skillsFolderOf(loaded?.agent, options.skills);
  const keyed = Object.keys(loaded?.secrets.modelKeys ?? modelKeys(env));
  // A key that is merely encrypted is not missing.
  if (loaded?.locked.includes('model') && loaded.agent.settings.llm) keyed.push(loaded.agent.settings.llm.provider);
  const inspect = await scriptInspector(env, keyed);
  const { skills, problems: found } = await loadSkills(root, pricingOf(loaded?.agent), inspect);
  const unreadable = found.find(({ file }) => file === root);
  if (unreadable) throw new Error(`${unreadable.message}: ${noSkillIn(root)}`);
  if (skills.length + found.length === 0) throw new Error(noSkillIn(root));

  const problems = [...(loaded?.warnings ?? []), ...found];
  const errors = problems.filter(({ severity }) => severity === 'error').length;
  if (errors > 0 || skills.length === 0) process.exitCode = 1;
  if (options.json) return printJson({ skills: skills.map(({ name }) => name), problems });
  for (const problem of problems) console.log(problemLine(problem));
  const warnings = problems.length - errors;
  console.log(`${counted(skills.length, 'skill')} ready, ${counted(errors, 'error')}, ${counted(warnings, 'warning')}`);
}
