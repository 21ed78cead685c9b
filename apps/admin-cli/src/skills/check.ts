import { modelKeys } from '@elisym-fleet/shared/config';
import { describeError, printable } from '@elisym-fleet/shared/log';
import { whyNotSoldAt } from '@elisym-fleet/shared/orders';
import { formatAmount, formatMoney, formatPriceRange, formatRates, isFreePrice } from '@elisym-fleet/shared/protocol';
import type { Inspect } from '@elisym-fleet/shared/skills';
import { loadSkills } from '@elisym-fleet/shared/skills';
import { counted } from '@elisym-fleet/shared/wording';
import { checkCost, exampleFault } from '@elisym-fleet/worker';
import { printJson } from '../terminal/output.ts';
import { noSkillIn, optionalAgent, problemLine, type SkillsOptions } from './common.ts';
import { skillsFolderOf } from './folder.ts';
import { skillInspector } from './inspect.ts';
import { localRunners } from './local-runner.ts';
import { pricingOf } from './pricing.ts';

interface CheckOptions extends SkillsOptions {
  run?: boolean;
  sandbox: 'bubblewrap' | 'none';
}

/** One after another, so that they do not slow each other past their limits. */
function withExamples(inspect: Inspect, open: ReturnType<typeof localRunners>): Inspect {
  return async (skill, report) => {
    await inspect(skill, report);
    if (!skill.example)
      return report('warning', ['example'], 'is not set, so nothing was run; add an input that must succeed');
    const fault = await open(skill).then(
      ({ runner, signal }) => exampleFault(runner, skill, { signal }),
      describeError,
    );
    if (fault) report('error', ['example'], `fails: ${fault}`);
  };
}

/** A file needs no example, since the worker sees whether it is there. */
function wantingExamples(inspect: Inspect): Inspect {
  return async (skill, report) => {
    await inspect(skill, report);
    if (skill.example || isFreePrice(skill.price) || skill.work.mode === 'static-file') return;
    report(
      'warning',
      ['example'],
      'is not set, so customers may pay before a fault shows; add an input that must succeed',
    );
  };
}

export async function skillsCheck(options: CheckOptions): Promise<void> {
  const { env } = process;
  const loaded = await optionalAgent(options.agent, env);
  const root = skillsFolderOf(loaded?.agent, options.skills);
  const keyed = Object.keys(loaded?.secrets.modelKeys ?? modelKeys(env));
  // A key that is merely encrypted is not missing.
  if (loaded?.locked.includes('model') && loaded.agent.settings.llm) keyed.push(loaded.agent.settings.llm.provider);
  const settings = loaded?.agent.settings;
  const staticChecks = await skillInspector(env, keyed, settings);
  const inspect = options.run
    ? withExamples(staticChecks, localRunners(loaded, options.sandbox, env))
    : wantingExamples(staticChecks);
  const { skills, problems: found } = await loadSkills(root, pricingOf(loaded?.agent), inspect);
  const unreadable = found.find(({ file }) => file === root);
  if (unreadable) throw new Error(`${unreadable.message}: ${noSkillIn(root)}`);
  if (skills.length + found.length === 0) throw new Error(noSkillIn(root));

  const problems = [...(loaded?.warnings ?? []), ...found];
  const errors = problems.filter(({ severity }) => severity === 'error').length;
  if (errors > 0 || skills.length === 0) process.exitCode = 1;
  const costs = skills.flatMap((skill) => {
    const worst = settings && checkCost(skill, settings, env).worst;
    return worst ? { skill, ...worst } : [];
  });
  const hasDoor = loaded?.secrets.feePayerKey || loaded?.locked.includes('fee-payer');
  const unoffered = (hasDoor ? skills : []).flatMap((skill) => {
    const cause = whyNotSoldAt('x402', skill);
    return cause ? [[skill.name, cause]] : [];
  });
  if (options.json) {
    const worst_cost_usd = Object.fromEntries(costs.map(({ skill, dollars }) => [skill.name, dollars]));
    return printJson({
      skills: skills.map(({ name }) => name),
      problems,
      worst_cost_usd,
      example_prices: Object.fromEntries(
        skills.flatMap(({ name, pricing, example }) =>
          pricing && example?.price ? [[name, formatAmount(example.price)]] : [],
        ),
      ),
      not_by_x402: hasDoor ? Object.fromEntries(unoffered) : undefined,
    });
  }
  for (const [name, cause] of unoffered) console.log(printable(`${name}: not offered by x402, since ${cause}`));
  for (const { name, price, pricing, example } of skills) {
    if (!pricing) continue;
    const forExample = example?.price ? `; the example costs ${formatMoney(example.price)}` : '';
    console.log(printable(`${name}: ${formatRates(price.asset, pricing)}, at most ${formatMoney(price)}${forExample}`));
  }
  for (const { skill, text } of costs)
    console.log(printable(`${skill.name}: a job sells for ${formatPriceRange(skill)}, and costs at most ${text}`));
  for (const problem of problems) console.log(problemLine(problem));
  const warnings = problems.length - errors;
  console.log(`${counted(skills.length, 'skill')} ready, ${counted(errors, 'error')}, ${counted(warnings, 'warning')}`);
}
