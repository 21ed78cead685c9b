import { type LoadedAgent, listAgents, loadAgent } from '@elisym-fleet/shared/config';
import { describeError, printable } from '@elisym-fleet/shared/log';
import { formatProblem, type Problem } from '@elisym-fleet/shared/skills';
import { withPassphrase } from '../open-agent.ts';

export interface SkillsOptions {
  skills: string;
  agent?: string;
  json?: boolean;
}

/**
 * The named agent, or else the only one. These commands work without an agent, so if one that was not named fails to
 * load, that is only a warning.
 */
export async function optionalAgent(
  name: string | undefined,
  env: NodeJS.ProcessEnv,
): Promise<LoadedAgent | undefined> {
  if (name !== undefined) return withPassphrase(name, (passphrase) => loadAgent(name, env, { passphrase }));
  const [only, ...others] = await listAgents(env);
  if (!only || others.length > 0) return undefined;
  return loadAgent(only, env).catch((error: unknown) => {
    console.error(printable(`warning: going on without agent ${only}: ${describeError(error)}`));
    return undefined;
  });
}

/** Formats a problem as compilers do, so that an editor can jump to the line. */
export function problemLine(problem: Problem): string {
  return printable(formatProblem({ ...problem, message: `${problem.severity}: ${problem.message}` }));
}

/** The `--skills` flag to append to a suggested command, quoted for a shell. Empty for the default folder. */
export function folderFlag(folder: string): string {
  if (folder === './skills') return '';
  return ` --skills ${/^[\w./-]+$/.test(folder) ? folder : `'${folder.replaceAll("'", "'\\''")}'`}`;
}

export const noSkillIn = (folder: string): string =>
  `no skill in ${folder}; create one with: elisym skills new <name>${folderFlag(folder)}`;
