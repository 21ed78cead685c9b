import { parse, relative, sep } from 'node:path';
import type { Skill } from '@elisym-fleet/shared/skills';
import { createSandbox } from '@elisym-fleet/worker';
import { keysReadBy, needsOf, type ScriptNeeds, UNUSABLE_PROGRAMS } from './script-needs.ts';
import { FOREIGN_SCRIPT, ownFilesIn, readSource, scriptsIn } from './sources.ts';

const LIMITS = { timeoutMs: 20_000, maxOutputBytes: 100_000 };

/** Prints those of its arguments, each `<kind>:<name>`, that are missing. It runs none of the skill's code. */
const FIND_MISSING = `
has_package() { while [ ! -e "node_modules/$1" ]; do [ "$PWD" != / ] && cd .. || return; done; }
modules=
for need; do
  name=\${need#*:}
  case $need in
    program:*) command -v "$name" >/dev/null || echo "$need" ;;
    node:*) (has_package "$name") || echo "$need" ;;
    python:*) modules="$modules $name" ;;
  esac
done
[ -z "$modules" ] || { cd / && python3 -c '
import importlib.util, sys
for name in sys.argv[1:]:
    if name not in sys.modules and not importlib.util.find_spec(name): print("python:" + name)
' $modules; }`;

function labelled({ programs, pythonModules, nodePackages }: ScriptNeeds): [need: string, words: string][] {
  return [
    ...programs.map((name): [string, string] => [`program:${name}`, `the program ${name}`]),
    ...pythonModules.map((name): [string, string] => [`python:${name}`, `the Python module ${name}`]),
    ...nodePackages.map((name): [string, string] => [`node:${name}`, `the Node package ${name}`]),
  ];
}

/** Asks inside a sandbox, since that sees less than we do. With no sandbox, the skill is not sold anyway. */
async function findMissing({ folder, requires }: Skill, needs: string[], env: NodeJS.ProcessEnv): Promise<Set<string>> {
  const sandbox = await createSandbox('bubblewrap', env);
  const place = { folder, cwd: folder };
  if (sandbox.problemWith({ ...place, command: ['sh'] })) return new Set();
  const { stdout } = await sandbox.run({
    ...place,
    ...LIMITS,
    command: ['sh', '-c', FIND_MISSING, 'sh', ...needs],
    programs: Object.keys(requires ?? {}),
    jobId: 'check',
    stdin: '',
    network: 'none',
    env: {},
    signal: new AbortController().signal,
  });
  return new Set(stdout.split('\n'));
}

/** What would go wrong when the model uses a workspace's files. Each continues a sentence that begins "workspace". */
export async function workspaceWarnings(skill: Skill, env: NodeJS.ProcessEnv): Promise<string[]> {
  const { folder } = skill;
  const files = await ownFilesIn(folder);
  const ownModules = files.flatMap((file) => relative(folder, file).split(sep)).map((part) => parse(part).name);
  const scriptFiles = await scriptsIn(folder);
  const scripts = await Promise.all(
    scriptFiles.map(async (file) => {
      const needs = needsOf(file, await readSource(file));
      const pythonModules = needs.pythonModules.filter((name) => !ownModules.includes(name));
      return { name: relative(folder, file), needs: { ...needs, pythonModules } };
    }),
  );
  const wanted = new Set(scripts.flatMap(({ needs }) => labelled(needs).map(([need]) => need)));
  const missing = wanted.size > 0 ? await findMissing(skill, [...wanted], env) : wanted;

  const warnings = scripts.flatMap(({ name, needs }) => {
    const unusable = needs.programs.find((program) => UNUSABLE_PROGRAMS.includes(program));
    const lacking = labelled(needs).flatMap(([need, words]) => (missing.has(need) ? words : []));
    if (FOREIGN_SCRIPT.test(name)) return `holds ${name}, which cannot run on Linux; replace or delete it`;
    if (unusable)
      return `holds ${name}, which calls ${unusable}, and that cannot work in a sandbox; replace or delete it`;
    if (lacking.length > 0) return `holds ${name}, which cannot run here; install ${lacking.join(' and ')}`;
    if (needs.network && skill.network === 'none') return `holds ${name}, which uses the network; set network: public`;
    return [];
  });

  const named = new Set(skill.env);
  for (const file of [...scriptFiles, ...files.filter((each) => each.endsWith('.md'))]) {
    for (const key of keysReadBy(await readSource(file)).filter((each) => !named.has(each))) {
      named.add(key);
      warnings.push(`holds ${relative(folder, file)}, which needs ${key}; add it to env only if customers may read it`);
    }
  }
  if (skill.env.length > 0)
    warnings.push(
      `lets customers read ${skill.env.join(', ')} through the shell; give it no key without a spending cap`,
    );
  if (skill.network === 'host')
    warnings.push('lets customers reach your private network through the shell; set network: public');
  return warnings;
}
