import { existsSync } from 'node:fs';
import { isAbsolute, relative, resolve, sep } from 'node:path';
import { MODEL_KEY_VARIABLES, type Settings, settingsSchema } from '@elisym-fleet/shared/config';
import { type Inspect, modelWorkOf, programsOf } from '@elisym-fleet/shared/skills';
import { checkCost, programChecker, SOURCE_FILE } from '@elisym-fleet/worker';
import { workspaceWarnings } from './inspect-workspace.ts';
import { readSource, scriptsIn } from './sources.ts';

/** The faults that show only when a skill runs: on this machine, with this environment and these settings. */
export async function skillInspector(
  env: NodeJS.ProcessEnv,
  providers: string[],
  settings: Settings = settingsSchema.parse({ name: 'trial' }),
): Promise<Inspect> {
  const problemWith = await programChecker(env);
  const keys = Object.entries(MODEL_KEY_VARIABLES);
  const isSet = (name: string): boolean =>
    Boolean(env[name]) || keys.some(([provider, variable]) => variable === name && providers.includes(provider));

  return async (skill, report) => {
    const { folder } = skill;
    for (const { field, message } of checkCost(skill, settings, env).warnings) report('warning', [field], message);
    for (const [program, cure] of Object.entries(skill.requires ?? {})) {
      if (problemWith(program, folder))
        report('warning', ['requires'], `${program}, which is not installed, so the skill is closed; ${cure}`);
    }
    const programs = programsOf(skill);
    for (const { path, command } of programs) {
      const [program, argument = ''] = command;
      const problem = problemWith(program, folder);
      if (problem) report('error', path, `cannot start: ${problem}`);
      if (!SOURCE_FILE.test(argument) || isAbsolute(argument)) continue;
      const file = resolve(folder, argument);
      if (!file.startsWith(folder + sep)) {
        report('error', path, `names ${argument}, which lies outside the skill's folder; move it inside`);
      } else if (!existsSync(file)) report('error', path, `names ${argument}, which is not in the skill's folder`);
      else if (/sh$/.test(program) && (await readSource(file)).includes('\r\n')) {
        report('error', path, `names ${argument}, whose CRLF line ends a shell cannot read; save it with LF`);
      }
    }
    const [first] = programs;
    if (!first && skill.work.mode !== 'http') return;

    for (const [index, name] of skill.env.entries()) {
      if (isSet(name) || skill.optionalEnv?.includes(name)) continue;
      report('warning', ['env', index], `names ${name}, which is not set here; set it for the agent`);
    }
    if (modelWorkOf(skill)?.workspace) {
      for (const message of await workspaceWarnings(skill, env)) report('warning', ['workspace'], message);
      return;
    }
    if (!first) return;

    const scripts = programs.map(({ command }) => command[0]).filter((program) => program.startsWith(folder + sep));
    for (const file of new Set([...scripts, ...(await scriptsIn(folder))])) {
      const lines = (await readSource(file)).split('\n');
      for (const [, variable] of keys.filter(([, name]) => !skill.env.includes(name))) {
        const line = lines.findIndex((text) => text.includes(variable)) + 1;
        if (line === 0) continue;
        const cure = `scripts get only the variables that env names, so add ${variable} to env`;
        report(
          'warning',
          first.path,
          `will not be given ${variable}, which ${relative(folder, file)}:${line} mentions; ${cure}`,
        );
      }
    }
  };
}
