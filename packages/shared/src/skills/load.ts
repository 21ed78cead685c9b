import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { z } from 'zod';
import { decodeDocument, MalformedFile, type Problem } from '../documents/index.ts';
import { describeError } from '../log/index.ts';
import { dTag } from '../protocol/index.ts';
import { buildSkill } from './build.ts';
import { readFrontMatter } from './front-matter.ts';
import { reportMisreadings } from './misreadings.ts';
import type { Report } from './modes.ts';
import type { Pricing } from './price.ts';
import type { Skill } from './skill.ts';

const FILE_NAME = 'SKILL.md';
const MAX_FILE_BYTES = 1024 * 1024;

/** An extra check of each skill. It also runs on skills that already have an error. */
export type Inspect = (skill: Skill, report: Report) => Promise<void>;

/** Every `<folder>/<name>/SKILL.md`, by folder name. A bad skill is left out and has a problem; nothing throws. */
export async function loadSkills(
  folder: string,
  pricing: Pricing,
  inspect?: Inspect,
): Promise<{ skills: Skill[]; problems: Problem[] }> {
  const skills: Skill[] = [];
  const problems: Problem[] = [];
  /** Two skills with one `d` tag would replace each other's card. */
  const fileByTag = new Map<string, string>();

  async function load(file: string): Promise<void> {
    const frontMatter = readFrontMatter(await readSkillFile(file));
    const found: Problem[] = [];
    const report: Report = (severity, path, message) => {
      const field = z.core.toDotPath(path) || 'the front matter';
      found.push({ file, line: frontMatter.lineOf(path) ?? 1, severity, message: `${field} ${message}` });
    };
    reportMisreadings(frontMatter, report);
    const skill = await buildSkill(await realpath(dirname(file)), frontMatter, pricing, report);
    if (skill) {
      const rival = fileByTag.get(dTag(skill.name));
      if (rival) report('error', ['name'], `"${skill.name}" is taken by ${rival}; rename one of them`);
      await inspect?.(skill, report);
    }
    problems.push(...found.sort((a, b) => a.line - b.line));
    if (!skill || found.some(({ severity }) => severity === 'error')) return;
    fileByTag.set(dTag(skill.name), file);
    skills.push(skill);
  }

  const warn = (file: string, message: string): number =>
    problems.push({ file, line: 1, severity: 'warning', message });
  const names = await readdir(folder).catch((error: NodeJS.ErrnoException) => {
    const fault = error.code === 'ENOENT' ? 'does not exist' : `cannot be read (${error.code})`;
    problems.push({ file: folder, line: 1, severity: 'error', message: `the skills folder ${fault}` });
    return [];
  });
  const stray = skillFileAmong(names);
  if (stray) warn(join(folder, stray), 'this file is not read; each skill has its own folder inside the skills folder');

  for (const name of names.filter((each) => !each.startsWith('.')).sort()) {
    const entries = await readdir(join(folder, name)).catch(({ code }: NodeJS.ErrnoException) => {
      if (code !== 'ENOTDIR') warn(join(folder, name), `this folder cannot be read (${code})`);
      return [];
    });
    const fileName = skillFileAmong(entries);
    if (!fileName) {
      // A folder with no SKILL.md is no skill, but `SKILL.md.txt` was meant to be one.
      const misnamed = entries.find((entry) => /^skills?\.(md|txt|md\.txt|md\.md)$/i.test(entry));
      if (misnamed) warn(join(folder, name, misnamed), `this file is not read; name it ${FILE_NAME}`);
      continue;
    }
    const file = join(folder, name, fileName);
    await load(file).catch((error: unknown) => {
      const line = error instanceof MalformedFile ? error.line : 1;
      problems.push({ file, line, severity: 'error', message: describeError(error) });
    });
  }
  return { skills, problems };
}

/** Accepts `skill.md` too: on a file system that ignores case, its author would never notice the difference. */
function skillFileAmong(names: string[]): string | undefined {
  return names.includes(FILE_NAME) ? FILE_NAME : names.find((name) => name.toLowerCase() === 'skill.md');
}

async function readSkillFile(file: string): Promise<string> {
  const info = await stat(file);
  if (!info.isFile()) throw new MalformedFile(1, 'this is not a text file');
  if (info.size > MAX_FILE_BYTES) throw new MalformedFile(1, 'the file is larger than 1 MiB; shorten it');
  return decodeDocument(await readFile(file));
}
