import { modelWorkOf, type Skill } from '@elisym-fleet/shared/skills';
import { type ModelSources, modelAccess } from './endpoint.ts';
import { WatchedModel } from './watched-model.ts';

export type SkillModel = { model: WatchedModel; maxTokens: number } | { problem: string };

/** The model of each skill that needs one, by the skill's name. Skills on one model share its health and its probes. */
export async function openModels(
  skills: Pick<Skill, 'name' | 'work' | 'env'>[],
  sources: ModelSources,
  stopping: AbortSignal,
  onChange: () => void,
  /** The models that are open already. They are reused, so that they keep their health, and new ones are added. */
  opened = new Map<string, WatchedModel>(),
): Promise<{ bySkill: Map<string, SkillModel>; all: WatchedModel[] }> {
  const bySkill = new Map<string, SkillModel>();
  const used = new Set<WatchedModel>();
  for (const skill of skills) {
    const { name, env } = skill;
    const work = modelWorkOf(skill);
    if (!work) continue;
    const access = modelAccess(work, env, sources);
    if ('problem' in access) {
      bySkill.set(name, access);
      continue;
    }
    const id = JSON.stringify([access.provider, access.model, access.baseUrl, access.apiKey !== undefined]);
    const model = opened.get(id) ?? (await WatchedModel.open(access, stopping, onChange));
    opened.set(id, model);
    used.add(model);
    bySkill.set(name, { model, maxTokens: access.maxTokens });
  }
  return { bySkill, all: [...used] };
}
