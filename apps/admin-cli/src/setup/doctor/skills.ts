import { type AgentInfo, modelKeys } from '@elisym-fleet/shared/config';
import { formatProblem, loadSkills, type Problem, runsScripts, type Skill } from '@elisym-fleet/shared/skills';
import { probeUpstreams, sandboxProblem } from '@elisym-fleet/worker';
import { folderFlag } from '../../skills/common.ts';
import { skillInspector } from '../../skills/inspect.ts';
import { pricingOf } from '../../skills/pricing.ts';
import { type Check, type CheckOutcome, causeAndCure, failed, ok, warning } from './check.ts';

export function problemVerdict(problem: Problem): CheckOutcome {
  return (problem.severity === 'error' ? failed : warning)(
    ...causeAndCure(formatProblem(problem), 'correct that line'),
  );
}

/** What `start` would sell. The skills check reports why anything is missing from it. */
export async function skillsOnSale(folder: string, agent: AgentInfo | undefined): Promise<Skill[]> {
  return (await loadSkills(folder, pricingOf(agent)).catch(() => undefined))?.skills ?? [];
}

/** What `skills check` finds. `keys` are the agent's model keys, if it could be loaded. */
export function skillsCheck(
  folder: string,
  agent: AgentInfo | undefined,
  keys: Record<string, string> | undefined,
  env: NodeJS.ProcessEnv,
): Check {
  return {
    name: 'skills',
    cure: `run: elisym skills check${folderFlag(folder)}`,
    timeoutMs: 30_000,
    async run() {
      const inspect = await skillInspector(env, Object.keys(keys ?? modelKeys(env)), agent?.settings);
      const { skills, problems } = await loadSkills(folder, pricingOf(agent), inspect);
      const outcomes = problems.filter(({ file }) => file !== folder).map(problemVerdict);
      if (skills.length > 0) return [ok(`ready: ${skills.map(({ name }) => name).join(', ')}`), ...outcomes];
      const cure = `pass --skills, or create one with: elisym skills new <name>${folderFlag(folder)}`;
      return [...outcomes, failed(`no skill to sell in ${folder}`, cure)];
    },
  };
}

/** Says nothing unless a skill is in the mode `http`. */
export function upstreamCheck(skills: Promise<Skill[]>): Check {
  const cure = "start that server, or mend the skill's url";
  return {
    name: 'upstream',
    cure,
    timeoutMs: 30_000,
    run: async () =>
      (await probeUpstreams(await skills)).map(({ skill, problem }) =>
        problem
          ? failed(...causeAndCure(`skill ${skill}: ${problem}`, cure))
          : ok(`the server of skill ${skill} answers`),
      ),
  };
}

export function sandboxCheck(skills: Promise<Skill[]>): Check {
  const cure = 'install bubblewrap, and allow user namespaces';
  return {
    name: 'sandbox',
    cure,
    timeoutMs: 30_000,
    async run() {
      const problem = await sandboxProblem();
      if (!problem) return [ok('bubblewrap confines scripts')];
      return [((await skills).some(runsScripts) ? failed : warning)(...causeAndCure(problem, cure))];
    },
  };
}
