import { cp, readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { UsageError } from '@elisym-fleet/shared/errors';
import { createSkillFolder } from './scaffold.ts';

/** This code runs from apps/admin-cli/dist. */
export const BUNDLED_SKILLS = fileURLToPath(new URL('../../../skills', import.meta.url));

export const bundledNames = (): Promise<string[]> => readdir(BUNDLED_SKILLS);

/** Copies a bundled skill into a new folder in `skillsFolder`, under the name `name`, and returns its files. */
export async function copyBundledSkill(skillsFolder: string, name: string, original: string): Promise<string[]> {
  const names = await bundledNames();
  if (!names.includes(original)) {
    throw new UsageError(`there is no bundled skill "${original}"; choose from ${names.join(', ')}`);
  }
  const folder = await createSkillFolder(skillsFolder, name);
  await cp(join(BUNDLED_SKILLS, original), folder, { recursive: true });
  const file = join(folder, 'SKILL.md');
  await writeFile(file, (await readFile(file, 'utf8')).replace(/^name: .*$/m, `name: "${name}"`));
  const entries = await readdir(folder, { recursive: true, withFileTypes: true });
  return entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
}
