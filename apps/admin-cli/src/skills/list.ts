import { printable } from '@elisym-fleet/shared/log';
import { formatAmount, formatPriceRange } from '@elisym-fleet/shared/protocol';
import { loadSkills, modelWorkOf } from '@elisym-fleet/shared/skills';
import { printJson, printTable } from '../terminal/output.ts';
import { noSkillIn, optionalAgent, problemLine, type SkillsOptions } from './common.ts';
import { skillsFolderOf } from './folder.ts';
import { pricingOf } from './pricing.ts';

export async function skillsList(options: SkillsOptions): Promise<void> {
  const loaded = await optionalAgent(options.agent, process.env);
  const root = skillsFolderOf(loaded?.agent, options.skills);
  const { skills, problems } = await loadSkills(root, pricingOf(loaded?.agent));
  const unreadable = problems.find(({ file }) => file === root);
  if (unreadable) throw new Error(`${unreadable.message}: ${noSkillIn(root)}`);
  for (const problem of problems) console.error(problemLine(problem));

  if (options.json) {
    printJson(
      skills.map(({ name, description, capabilities, price, work, folder }) => ({
        name,
        description,
        capabilities,
        price: formatAmount(price),
        asset: price.asset,
        mode: work.mode,
        tools: modelWorkOf({ work })?.tools.map((tool) => tool.name) ?? [],
        folder,
      })),
    );
  } else if (skills.length > 0) {
    printTable(
      ['NAME', 'PRICE', 'MODE', 'CAPABILITIES'],
      skills.map(({ name, price, pricing, work, capabilities }) => [
        name,
        formatPriceRange({ price, pricing }),
        work.mode,
        capabilities.join(', '),
      ]),
    );
  } else if (problems.length === 0) console.log(printable(noSkillIn(root)));
}
