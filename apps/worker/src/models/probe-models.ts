import type { ModelWork, Skill } from '@elisym-fleet/shared/skills';
import type { ModelSources } from './endpoint.ts';
import { oneForEachName, openModels } from './skill-models.ts';

/** `[llm]` itself is probed as a skill that overrides nothing, under the empty name, which no real skill has. */
const PLAIN: ModelWork = { mode: 'llm', prompt: '', tools: [], maxToolRounds: 0 };
const NO_SKILL = '';

interface Probed {
  /** Each model, named `provider/model`, and what is wrong with it. */
  models: { name: string; problem?: string; retirement?: string }[];
  /** Skills whose model could not be probed, for lack of a key or a setting. With no `skill`, it is `[llm]` itself. */
  unset: { skill?: string; problem: string }[];
}

/** Asks the model of `[llm]` and those of the skills once each, as a starting worker does. */
export async function probeModels(skills: Skill[], sources: ModelSources, signal: AbortSignal): Promise<Probed> {
  const users = [...(sources.llm ? [{ name: NO_SKILL, work: PLAIN, env: [] }] : []), ...skills];
  const { bySkill, all } = await openModels(users, sources, signal, () => {});
  const probed = all.map(async (model) => ({
    name: model.name,
    problem: (await model.probe())?.message,
    retirement: await model.retirement(signal),
  }));
  return {
    models: oneForEachName(await Promise.all(probed)),
    unset: [...bySkill].flatMap(([name, own]) => ('problem' in own ? [{ skill: name || undefined, ...own }] : [])),
  };
}
