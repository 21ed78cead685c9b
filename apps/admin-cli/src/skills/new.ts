import { existsSync } from 'node:fs';
import { UsageError } from '@elisym-fleet/shared/errors';
import { dTag } from '@elisym-fleet/shared/protocol';
import { loadSkills } from '@elisym-fleet/shared/skills';
import { convertAgentSkill, readAgentSkill } from './agent-skill.ts';
import { bundledNames, copyBundledSkill } from './bundled.ts';
import { folderFlag } from './common.ts';
import { pricingOf } from './pricing.ts';
import { type ScaffoldMode, scaffoldSkill } from './scaffold.ts';

interface NewOptions {
  skills: string;
  mode: ScaffoldMode;
  from?: string;
  price?: string;
}

export async function skillsNew(given: string | undefined, options: NewOptions): Promise<void> {
  const { from } = options;
  const isFolder =
    from !== undefined && !(await bundledNames()).includes(from) && (from.includes('/') || existsSync(from));
  const original = isFolder ? await readAgentSkill(from) : undefined;
  const name = given ?? original?.name ?? from;
  if (name === undefined) throw new UsageError('name the skill: elisym skills new <name>');
  if (options.price !== undefined && !original)
    throw new UsageError('--price is for --from <folder>; set the price in SKILL.md');
  const { skills } = await loadSkills(options.skills, pricingOf(undefined));
  const rival = skills.find((skill) => dTag(skill.name) === dTag(name) && skill.folder !== original?.folder);
  if (rival) throw new Error(`a skill of that name exists in ${rival.folder}; choose another name`);
  let files: string[];
  if (original) files = await convertAgentSkill(original, options.skills, name, options.price);
  else if (from !== undefined) files = await copyBundledSkill(options.skills, name, from);
  else files = await scaffoldSkill(options.skills, name, options.mode);
  for (const file of files) console.log(`Created ${file}`);
  console.log(`Try it: elisym skills run ${name} "some text"${folderFlag(options.skills)}`);
}
