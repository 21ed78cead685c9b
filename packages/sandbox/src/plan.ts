import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, isAbsolute, join, resolve } from 'node:path';
import { elisymHome } from '@elisym-fleet/shared/config';
import { projectModules, userCommands, userPackages } from './packages.ts';
import type { Command } from './process.ts';
import { findOnPath, INTERPRETERS, launcher, pathFor } from './programs.ts';
import { checkData, type FileView, installationOf, isSystemPath, viewOf } from './view.ts';

/** A word of a command that names a script. */
export const SOURCE_FILE = /^[^-\s]\S*\.([cm]?[jt]s|py|sh|bash|rb|pl|php)$/;

export interface Script {
  command: Command;
  /** The skill's folder, which the script may read. */
  folder: string;
  cwd: string;
  /** Changes with the folder's files, so that the script is planned anew. */
  revision?: string;
  /** The skill's folder from `sandbox.data`, which the script may also read. */
  data?: string;
  /** Other programs that it starts. The sandbox shows those that are installed, wherever they lie. */
  programs?: string[];
}

/** What is the same for every run of a script: how it starts, and what it sees. */
export interface Plan {
  start: Command;
  view: FileView;
  env: Record<string, string>;
}

/** The programs that start `command`. One whose interpreter is gone must not keep others from running. */
function programsOf(command: string, cwd: string, search: string[]): string[] {
  try {
    return launcher(command, cwd, search).filter((word) => word.startsWith('/'));
  } catch {
    return [];
  }
}

/**
 * Works out how to start a script. `bridge` is the program that a sandbox needs for its network, and is absent when
 * scripts run without a sandbox.
 */
export function plan(
  { command, folder, cwd, data, programs: others = [] }: Script,
  hostSearch: string[],
  hostEnv: NodeJS.ProcessEnv,
  bridge?: string,
): Plan {
  const home = hostEnv.HOME || homedir();
  const userBase = hostEnv.PYTHONUSERBASE || join(home, '.local');
  const modules = projectModules(folder, home);
  const commands = userCommands(userBase);
  const moduleBins = [join(folder, 'node_modules'), ...modules]
    .map((path) => join(path, '.bin'))
    .filter((path) => existsSync(path));
  const more = [...commands.slice(0, 1).map((file) => dirname(file)), ...moduleBins];
  const search = [...new Set([...pathFor(folder, hostSearch), ...more])];
  const start = launcher(command[0], cwd, search);
  const interpreters = Object.keys(INTERPRETERS).flatMap((name) => findOnPath(name, search) ?? []);
  const programs = [
    ...start.filter((word) => word.startsWith('/')),
    ...interpreters,
    ...others.flatMap((name) => programsOf(name, cwd, search)),
  ];
  const folders = new Set([...programs.map((program) => dirname(program)), ...more]);
  const packages = userPackages(userBase);
  if (data) checkData(data, home, elisymHome(hostEnv));
  const env = {
    PATH: search.filter((each) => isSystemPath(each) || folders.has(each)).join(delimiter),
    ...(packages.length > 0 && { PYTHONUSERBASE: userBase }),
    ...(data && { ELISYM_DATA_DIR: data }),
  };
  if (!bridge) return { start, env, view: { shown: [], hidden: [] } };
  const needed = new Set([...programs, bridge, ...commands.flatMap((file) => programsOf(file, cwd, search))]);
  const installed = [...needed].flatMap((program) => installationOf(program, home));
  return {
    start,
    env,
    view: viewOf(folder, [...installed, ...packages, ...modules, ...(data ? [data] : [])], home, elisymHome(hostEnv)),
  };
}

/** The script that an interpreter is told to run, as in `[python3, tool.py]`, if that is not there. */
export function missingSource({ command: [program, argument = ''], cwd }: Script): string | undefined {
  if (!/^(node|python[\d.]*|(ba|da|z)?sh|ruby|perl|php)$/.test(program)) return undefined;
  return SOURCE_FILE.test(argument) && !isAbsolute(argument) && !existsSync(resolve(cwd, argument))
    ? argument
    : undefined;
}
