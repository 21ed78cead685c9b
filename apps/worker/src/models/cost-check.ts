import { dollarsFor, formatDollars } from '@elisym-fleet/shared/books';
import type { Settings } from '@elisym-fleet/shared/config';
import { isFreePrice } from '@elisym-fleet/shared/protocol';
import { modelWorkOf, type Skill } from '@elisym-fleet/shared/skills';
import { MAX_CONTINUATIONS } from './continuation.ts';
import { mayBeCut } from './cut-prompt.ts';
import { modelAccess } from './endpoint.ts';

export interface CostCheck {
  /** Each message is printed after the name of its field. */
  warnings: { field: string; message: string }[];
  /** The most that one job can cost, where the cap and the model's prices are both given. */
  worst?: { dollars: number; text: string };
}

/** Warns of settings that leave the cost of a job open, and works out the worst cost where that is possible. */
export function checkCost(skill: Skill, settings: Settings, env: NodeJS.ProcessEnv): CostCheck {
  const { maxInputChars } = skill;
  const work = modelWorkOf(skill);
  if (!work) return { warnings: [] };
  const unset = [maxInputChars === undefined && 'max_input_chars', work.maxJobTokens === undefined && 'max_job_tokens'];
  const warnings = (isFreePrice(skill.price) ? [] : unset).flatMap((field) =>
    field ? { field, message: 'is not set, so one job can cost you far more than its price; set it' } : [],
  );
  // Only the address and the model are needed here, so any key will do.
  const access = modelAccess(work, skill.env, {
    llm: settings.llm,
    keys: { [work.provider ?? settings.llm?.provider ?? '']: '-' },
    env,
  });
  if ('problem' in access) return { warnings };
  const cut = mayBeCut(access.baseUrl, work.prompt.length + (maxInputChars ?? settings.admission.max_input_chars));
  if (cut) warnings.push({ field: 'model', message: cut });
  const cap = work.maxJobTokens;
  if (cap === undefined) return { warnings };
  const calls =
    ((work.tools.length > 0 ? work.maxToolRounds : 0) + (skill.context ? 2 : 1) + MAX_CONTINUATIONS) *
    Math.max(1, settings.recovery.max_retries);
  const output = Math.min(cap, access.maxTokens * calls);
  const splits = [
    { input: cap - output, output },
    { input: cap, output: 0 },
  ];
  const costs = splits.flatMap((tokens) => dollarsFor(tokens, access.model, settings) ?? []);
  if (costs.length === 0) return { warnings };
  const dollars = Math.max(...costs);
  return { warnings, worst: { dollars, text: `${formatDollars(dollars)} (${cap} tokens of ${access.model})` } };
}
