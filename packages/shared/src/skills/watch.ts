import { createHash } from 'node:crypto';
import { readdirSync, realpathSync, type Stats, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type Loop, repeat } from '../async/index.ts';
import { formatProblem } from '../documents/index.ts';
import type { Logger } from '../log/index.ts';
import { loadSkills } from './load.ts';
import type { Pricing } from './price.ts';
import type { Skill } from './skill.ts';

/*
 * The folders are polled, because network volumes and container mounts send no file events. Polling also shows when
 * a folder has stopped changing, and only then is its skill reloaded.
 */

const EVERY_MS = 1000;
/** The most files and folders that are compared for one skill, nearest to its top first. */
const MAX_ENTRIES = 300;
/** Folders of installed packages are too large to walk, so only the folder's own change time is compared. */
const PACKAGES = /^(node_modules|\.?venv)$/;
/** What editors, Python and Git write by themselves. */
const IGNORED_FILES = /^(__pycache__|\.git|\.DS_Store|\.#.*|.*(~|\.sw[a-p]))$/;

function orElse<T>(read: () => T, fallback: T): T {
  try {
    return read();
  } catch {
    return fallback;
  }
}

function revisionOf(folder: string): string {
  const hash = createHash('sha1').update(orElse(() => realpathSync(folder), ''));
  const folders = [folder];
  let left = MAX_ENTRIES;
  for (const each of folders) {
    const names = orElse(() => readdirSync(each), []).filter((name) => !IGNORED_FILES.test(name));
    for (const name of names.sort((a, b) => Number(b === 'SKILL.md') - Number(a === 'SKILL.md')).slice(0, left)) {
      left--;
      const info = orElse<Stats | undefined>(() => statSync(join(each, name)), undefined);
      if (info?.isDirectory() && !PACKAGES.test(name)) folders.push(join(each, name));
      else hash.update(`${each}/${name} ${info?.size} ${info?.ctimeMs} ${info?.ino}\n`);
    }
  }
  return hash.digest('hex');
}

/** A hash of each skill's file names, sizes and change times, by the name of its folder. */
export function revisionsIn(root: string): Map<string, string> {
  const names = orElse(() => readdirSync(root), []).filter((name) => !name.startsWith('.'));
  return new Map(names.map((name) => [name, revisionOf(join(root, name))]));
}

export interface SkillSource {
  root: string;
  pricing: Pricing;
  /** The revisions from just before the skills were first loaded. */
  revisions: Map<string, string>;
  /** Whether the operator has chosen to sell it. */
  isChosen(skill: Skill): boolean;
}

/** Calls `apply` with all the skills once a change has settled. A skill whose edit is bad stays as it last was. */
export function watchSkills(
  { root, pricing, revisions, isChosen }: SkillSource,
  initial: Skill[],
  apply: (skills: Skill[]) => Promise<void>,
  { signal, log }: { signal: AbortSignal; log: Logger },
): Loop {
  const realFolder = (name: string): string => orElse(() => realpathSync(join(root, name)), '');
  let applied = revisions;
  let seen = revisions;
  let byFolder = new Map(
    [...revisions.keys()].map((name) => [name, initial.find(({ folder }) => folder === realFolder(name))]),
  );

  return repeat({ what: 'watching the skills', everyMs: EVERY_MS, signal, log }, async () => {
    const [earlier, now] = [seen, revisionsIn(root)];
    seen = now;
    // A folder that is still being written waits, and holds up no other.
    const isSettled = (name: string): boolean => now.get(name) === earlier.get(name);
    const names = [...new Set([...applied.keys(), ...now.keys()])].sort();
    const changed = names.filter((name) => isSettled(name) && now.get(name) !== applied.get(name));
    if (changed.length === 0) return;
    const { skills, problems } = await loadSkills(root, pricing);
    const after = revisionsIn(root);
    if (!changed.every((name) => after.get(name) === now.get(name))) return;

    const next = new Map(names.map((name) => [name, byFolder.get(name)]));
    // A skill that was refused because another had its name is tried again, since the other may have been renamed.
    for (const name of names.filter((each) => changed.includes(each) || (isSettled(each) && !byFolder.get(each)))) {
      const loaded = skills.find(({ folder }) => folder === realFolder(name));
      const own = problems.filter(({ file }) => dirname(file) === join(root, name));
      const error = own.find(({ severity }) => severity === 'error');
      const last = byFolder.get(name);
      const fresh = loaded && isChosen(loaded) ? loaded : undefined;
      const taken =
        fresh &&
        [...next].some(([other, skill]) => other !== name && !changed.includes(other) && skill?.name === fresh.name);
      const badEdit = taken
        ? `${join(root, name)}: another skill is named ${fresh.name}`
        : error && formatProblem(error);
      const skill = badEdit ? last && { ...last, badEdit } : fresh;
      next.set(name, skill && { ...skill, revision: now.get(name) });
      if (!changed.includes(name)) continue;
      for (const problem of own) if (problem !== error) log.warn(formatProblem(problem));
      if (badEdit)
        log.error(`${last ? `THE EDIT IS NOT APPLIED, and ${last.name} stays as it was` : 'not sold'}: ${badEdit}`);
      else if (skill ?? last) log.info(`skill ${(skill ?? last)?.name} ${skill ? 'is loaded anew' : 'is withdrawn'}`);
    }
    await apply([...next.values()].filter((skill) => skill !== undefined));
    byFolder = next;
    applied = new Map(
      names.flatMap((name) => {
        const revision = (changed.includes(name) ? now : applied).get(name);
        return revision === undefined ? [] : [[name, revision]];
      }),
    );
  });
}
