import { existsSync } from 'node:fs';
import { mkdir, readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { checkBeforePeek, namedDatabase, WrongLedger } from '@elisym-fleet/fleet';
import { type Agent, writePrivateFile } from '@elisym-fleet/shared/config';

/** The variables that lead to the agent's ledger and queues, with libpq's own, which complete DATABASE_URL. */
const STORAGE_VARIABLE = /^((DATABASE|REDIS)_URL(_FILE)?|PG[A-Z_]+)$/;

/** The file from which the systemd unit reads its secrets. */
export const environmentFile = ({ folder }: Agent): string => join(folder, 'environment');

async function readEnvironment(agent: Agent): Promise<string[]> {
  const file = environmentFile(agent);
  return existsSync(file) ? (await readFile(file, 'utf8')).trimEnd().split('\n') : [];
}

/** The variable that a line sets. `NAME_FILE` counts as `NAME`, since only one of the two may be set. */
const variableOf = (line: string): string | undefined => /^\s*(\w+?)(?:_FILE)?\s*=/.exec(line)?.[1];

/** Refuses to describe a service that would open another ledger. A database that is away is no obstacle. */
export async function checkUnitFindsLedger(agent: Agent, env: NodeJS.ProcessEnv): Promise<void> {
  const url = namedDatabase(env);
  if (!url && (await readEnvironment(agent)).map(variableOf).includes('DATABASE_URL')) return;
  await checkBeforePeek(agent, url).catch((error: unknown) => {
    if (error instanceof WrongLedger) throw error;
  });
}

/** Saves this shell's storage variables for the unit, keeps the file's other lines, and returns the names saved. */
export async function saveStorageVariables(agent: Agent, env: NodeJS.ProcessEnv): Promise<string[]> {
  const names = Object.keys(env).filter(
    (name) => env[name] && STORAGE_VARIABLE.test(name) && (namedDatabase(env) || !name.startsWith('PG')),
  );
  if (names.length === 0) return [];
  const lines = names.map((name) => {
    const value = name.endsWith('_FILE') ? resolve(env[name] ?? '') : (env[name] ?? '');
    return `${name}="${value.replace(/["\\`$]/g, '\\$&')}"`;
  });
  const saved = lines.map(variableOf);
  await mkdir(agent.folder, { recursive: true, mode: 0o700 });
  await writePrivateFile(environmentFile(agent), async () => {
    const kept = (await readEnvironment(agent)).filter((line) => !saved.includes(variableOf(line)));
    return `${[...kept, ...lines].join('\n')}\n`;
  });
  return names;
}
