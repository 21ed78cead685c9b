import { dTag } from '@elisym-fleet/shared/protocol';
import { loadSkills } from '@elisym-fleet/shared/skills';
import { folderFlag } from './author.ts';
import { copyBundledSkill } from './bundled.ts';
import { pricingOf } from './pricing.ts';
import { type ScaffoldMode, scaffoldSkill } from './scaffold.ts';

interface NewOptions {
  skills: string;
  mode: ScaffoldMode;
  from?: string;
}

export async function skillsNew(name: string, options: NewOptions): Promise<void> {
  const { skills } = await loadSkills(options.skills, pricingOf(undefined));
  const rival = skills.find((skill) => dTag(skill.name) === dTag(name));
  if (rival) throw new Error(`a skill of that name exists in ${rival.folder}; choose another name`);
  const files = await (options.from === undefined
    ? scaffoldSkill(options.skills, name, options.mode)
    : copyBundledSkill(options.skills, name, options.from));
  for (const file of files) console.log(`Created ${file}`);
  console.log(`Try it: elisym skills run ${name} "some text"${folderFlag(options.skills)}`);
}
