import { homedir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { elisymHome } from '@elisym-fleet/shared/config';
import type { Command } from './process.ts';
import { findOnPath, INTERPRETERS, launcher } from './programs.ts';
import { installationOf, isSystemPath, userPackages, type View, viewOf } from './view.ts';

export interface Script {
  command: Command;
  /** The skill's folder, which the script may read. */
  folder: string;
  cwd: string;
}

/** What is the same for every run of a script: how it starts, and what it sees. */
export interface Plan {
  start: Command;
  view: View;
  env: Record<string, string>;
}

/** `bridge` is the program that a sandbox needs for its network; without one, nothing is confined. */
export function plan(
  { command, folder, cwd }: Script,
  search: string[],
  hostEnv: NodeJS.ProcessEnv,
  bridge?: string,
): Plan {
  const home = hostEnv.HOME || homedir();
  const start = launcher(command[0], cwd, search);
  const interpreters = Object.keys(INTERPRETERS).flatMap((name) => findOnPath(name, search) ?? []);
  const programs = [...start.filter((word) => word.startsWith('/')), ...interpreters];
  const folders = new Set(programs.map((program) => dirname(program)));
  const userBase = hostEnv.PYTHONUSERBASE || join(home, '.local');
  const packages = userPackages(userBase);
  const env = {
    PATH: search.filter((each) => isSystemPath(each) || folders.has(each)).join(delimiter),
    ...(packages.length > 0 && { PYTHONUSERBASE: userBase }),
  };
  if (!bridge) return { start, env, view: { shown: [], hidden: [] } };
  const installed = [...programs, bridge].flatMap((program) => installationOf(program, home));
  return { start, env, view: viewOf(folder, [...installed, ...packages], home, elisymHome(hostEnv)) };
}
