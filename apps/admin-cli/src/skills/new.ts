import { existsSync } from 'node:fs';
import { realpath } from 'node:fs/promises';
import { dirname } from 'node:path';
import { UsageError } from '@elisym-fleet/shared/errors';
import { dTag } from '@elisym-fleet/shared/protocol';
import { loadSkills } from '@elisym-fleet/shared/skills';
import { convertAgentSkill, readAgentSkill } from './agent-skill.ts';
import { bundledNames, copyBundledSkill } from './bundled.ts';
import { folderFlag, problemLine } from './common.ts';
import { skillInspector } from './inspect.ts';
import { pricingOf } from './pricing.ts';
import { type ScaffoldMode, scaffoldSkill } from './scaffold.ts';

interface NewOptions {
  skills: string;
  mode: ScaffoldMode;
  from?: string;
  price?: string;
}

/** Names what a borrowed skill lacks on this machine. */
async function showProblems(skillsFolder: string, name: string): Promise<void> {
  const inspect = await skillInspector(process.env, []);
  let folder: string | undefined;
  const { problems } = await loadSkills(skillsFolder, pricingOf(undefined), async (skill, report) => {
    if (skill.name !== name) return;
    folder = skill.folder;
    await inspect(skill, report);
  });
  for (const problem of problems)
    if ((await realpath(dirname(problem.file))) === folder) console.error(problemLine(problem));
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
  if (original) await showProblems(options.skills, name);
  console.log(`Try it: elisym skills run ${name} "some text"${folderFlag(options.skills)}`);
}
