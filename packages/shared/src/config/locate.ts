import { existsSync, statSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { errorCode } from '../errors/index.ts';
import { elisymHome, readFailure } from './environment.ts';

/** `toml` is ours and the Rust client's, `json` is `@elisym/cli` 0.2, and `yaml` its later versions. */
export type Layout = 'toml' | 'json' | 'yaml';

export interface Location {
  name: string;
  layout: Layout;
  /** The config. */
  file: string;
  /** For our own files, whatever the layout. */
  folder: string;
  skillsFolder?: string;
  formerFolder: string;
  policiesFolder: string;
}

/**
 * A path that we have no permission to see counts as present, so that its agent is reported as unreadable, not as
 * missing.
 */
function isPresent(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false }) !== undefined;
  } catch (error) {
    return errorCode(error) === 'EACCES';
  }
}

export const ownFolder = (name: string, env: NodeJS.ProcessEnv): string => join(elisymHome(env), 'agents', name);

const yamlIn = (formerFolder: string): string => join(formerFolder, 'elisym.yaml');

/** The paths that depend on the folder where the later `@elisym/cli` keeps the agent. */
export function formerlyIn(formerFolder: string): Pick<Location, 'formerFolder' | 'skillsFolder'> {
  const skills = join(formerFolder, 'skills');
  return { formerFolder, skillsFolder: existsSync(yamlIn(formerFolder)) && existsSync(skills) ? skills : undefined };
}

/** The agent as the later `@elisym/cli` keeps it in `formerFolder`, if it does. */
export function findYaml(name: string, formerFolder: string, env: NodeJS.ProcessEnv): Location | undefined {
  const file = yamlIn(formerFolder);
  const folders = {
    ...formerlyIn(formerFolder),
    folder: ownFolder(name, env),
    policiesFolder: join(formerFolder, 'policies'),
  };
  return existsSync(file) ? { name, layout: 'yaml', file, ...folders } : undefined;
}

/** Where a name has several configs, ours wins, and then the newer layout. */
function find(name: string, env: NodeJS.ProcessEnv): Location | undefined {
  const folder = ownFolder(name, env);
  const later = join(elisymHome(env), name);
  const found = { name, folder, ...formerlyIn(later), policiesFolder: join(folder, 'policies') };
  const [toml, json] = [join(folder, 'config.toml'), join(folder, 'config.json')];
  if (isPresent(toml)) return { ...found, layout: 'toml', file: toml };
  return findYaml(name, later, env) ?? (existsSync(json) ? { ...found, layout: 'json', file: json } : undefined);
}

/**
 * The agents in the nearest `.elisym/` at or above `start`. The search stops at the home folder and at the root of a
 * repository.
 */
export async function projectAgents(start: string, env: NodeJS.ProcessEnv): Promise<Location[]> {
  const home = resolve(env.HOME || homedir());
  for (let folder = resolve(start); folder !== home; folder = dirname(folder)) {
    const agents = join(folder, '.elisym');
    if (agents === elisymHome(env)) break;
    if (isPresent(`${agents}/.`)) {
      const names = (await namesIn(agents)).filter((name) => /^[\w-]{1,64}$/.test(name));
      return names.sort().flatMap((name) => findYaml(name, join(agents, name), env) ?? []);
    }
    if (existsSync(join(folder, '.git')) || dirname(folder) === folder) break;
  }
  return [];
}

function namesIn(folder: string): Promise<string[]> {
  return readdir(folder).catch((error: NodeJS.ErrnoException) => {
    if (error.code === 'ENOENT') return [];
    throw new Error(`cannot read ${folder}: ${readFailure(error)}`);
  });
}

/** The names of the operator's agents in every layout, sorted. */
export async function listAgents(env: NodeJS.ProcessEnv): Promise<string[]> {
  const home = elisymHome(env);
  const names = new Set([...(await namesIn(join(home, 'agents'))), ...(await namesIn(home))]);
  return [...names].filter((name) => find(name, env)).sort();
}

/** Only the names of existing agents are accepted, so that a name such as `../x` cannot reach another folder. */
export async function locateAgent(name: string, env: NodeJS.ProcessEnv): Promise<Location> {
  const names = await listAgents(env);
  const location = names.includes(name) ? find(name, env) : undefined;
  if (location) return location;
  const inProject = (await projectAgents(process.cwd(), env)).find((agent) => agent.name === name);
  if (inProject) throw new Error(`${inProject.file} belongs to a project; run "elisym import ${name}" first`);
  const cure = names.length > 0 ? `choose from ${names.join(', ')}` : 'create one with "elisym init"';
  throw new Error(`there is no agent ${JSON.stringify(name)} in ${elisymHome(env)}; ${cure}`);
}

/** Why a new agent cannot have this name, if there is a reason. */
export function agentNameFault(name: string): string | undefined {
  if (/^[a-z0-9][\w.-]{0,63}$/i.test(name)) return undefined;
  return "an agent's name has 1 to 64 letters, digits, dots, hyphens or underscores, and starts with a letter or digit";
}
