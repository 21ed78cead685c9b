import type { Secrets, Settings } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { dTag, router } from '@elisym-fleet/shared/protocol';
import { formatProblem, loadSkills, modelWorkOf, runsScripts, type Skill } from '@elisym-fleet/shared/skills';
import { programChecker } from '@elisym-fleet/worker';
import { BUNDLED_SKILLS } from '../../skills/bundled.ts';

const MODELS = [
  { provider: 'anthropic', model: 'claude-haiku-4-5', max_tokens: 4096 },
  { provider: 'openai', model: 'gpt-4.1-mini', max_tokens: 4096 },
] as const;

export function modelFor(keys: Secrets['modelKeys']): Settings['llm'] {
  return MODELS.find(({ provider }) => keys[provider]);
}

function needsMore(skill: Skill): boolean {
  return (skill.network !== 'none' && runsScripts(skill)) || skill.requires !== undefined;
}

/**
 * The bundled skills that the demo sells, and the one that `wanted` names. Skills whose scripts use the network or
 * need other programs are left out, unless it is that one.
 */
export async function catalogue(wanted: string, hasModel: boolean): Promise<{ skills: Skill[]; chosen: Skill }> {
  const bundled = await loadSkills(BUNDLED_SKILLS, { defaultPrice: 10_000_000n, network: 'devnet' });
  for (const problem of bundled.problems) console.error(formatProblem(problem));
  const chosen = router(bundled.skills)([wanted, dTag(wanted)]);
  if (!chosen) {
    const names = bundled.skills.map(({ name }) => name).join(', ');
    throw new UsageError(`there is no bundled skill "${wanted}"; choose from ${names}`);
  }
  const skills = bundled.skills
    .filter((skill) => skill === chosen || !needsMore(skill))
    .filter((skill) => hasModel || !modelWorkOf(skill));
  if (!skills.includes(chosen)) {
    throw new UsageError(`${chosen.name} needs a model; set ANTHROPIC_API_KEY or OPENAI_API_KEY`);
  }
  const problemWith = await programChecker(process.env);
  for (const [program, cure] of Object.entries(chosen.requires ?? {})) {
    if (problemWith(program, chosen.folder))
      throw new Error(`${chosen.name} needs ${program}, which is not installed; ${cure}`);
  }
  return { skills, chosen };
}
