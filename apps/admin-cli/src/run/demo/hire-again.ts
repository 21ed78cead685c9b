import { fileURLToPath } from 'node:url';
import { toNpub } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { maxPriceFlag } from '../../jobs/hire/consent.ts';

/** This code runs from apps/admin-cli/dist. */
const PROGRAM = fileURLToPath(new URL('../bin/elisym.js', import.meta.url));

function quoted(word: string): string {
  return /^[\w./=:@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/**
 * A `hire` command that works in any shell and folder. `env -i` keeps it from using the operator's own keys and node.
 */
export function hireAgainLine(home: string, provider: string, skill: Skill): string {
  const words = ['env', '-i', `ELISYM_HOME=${home}`, process.execPath, PROGRAM, 'hire', toNpub(provider), skill.name];
  return `${words.map(quoted).join(' ')} ${maxPriceFlag(skill.price)} 'Put your own text here.'`;
}
