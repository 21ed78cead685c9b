import { modelWorkOf, type Skill } from '@elisym-fleet/shared/skills';
import { type ModelSources, modelAccess } from './endpoint.ts';
import { WatchedModel } from './watched-model.ts';

export type SkillModel = { model: WatchedModel; maxTokens: number } | { problem: string };

/** The model of each skill that needs one, by the skill's name. Skills that call one model alike share its probes. */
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
    const { provider, baseUrl, apiKey, effort, hasTools } = access;
    const account = JSON.stringify([provider, baseUrl, apiKey !== undefined]);
    const id = account + JSON.stringify([access.model, effort, hasTools]);
    const watch = {
      stopping,
      onChange,
      rereadKey: () => sources.rereadKey?.(provider),
      // What refused one model may be true of the whole account.
      onClose() {
        for (const [otherId, other] of opened) if (otherId.startsWith(account)) void other.check();
      },
    };
    const model = opened.get(id) ?? (await WatchedModel.open(access, watch));
    opened.set(id, model);
    used.add(model);
    bySkill.set(name, { model, maxTokens: access.maxTokens });
  }
  return { bySkill, all: [...used] };
}

/** One entry for each name, since skills may call one model in several ways. An entry with a problem wins. */
export function oneForEachName<T extends { name: string; problem?: string }>(models: T[]): T[] {
  const byName = new Map<string, T>();
  for (const model of models) if (!byName.get(model.name)?.problem) byName.set(model.name, model);
  return [...byName.values()];
}
