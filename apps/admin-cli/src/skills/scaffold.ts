import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { UsageError } from '@elisym-fleet/shared/errors';
import { CARD_LIMITS } from '@elisym-fleet/shared/protocol';

export type ScaffoldMode = 'dynamic-script' | 'llm';

const SCRIPT = `// The customer's text comes on standard input, and what this prints is the result.
// An exit code other than 0 fails the job.
import { text } from 'node:stream/consumers';

const input = await text(process.stdin);
const words = input.match(/\\S+/g) ?? [];

console.log(\`Words: \${words.length}\`);
console.log(\`Characters: \${[...input.trim()].length}\`);
`;

function filesOf(name: string, mode: ScaffoldMode): Record<string, string> {
  // YAML would read the bare name "null" as no name.
  const head = (description: string): string => `---
name: "${name}"
description: ${description}
capabilities: ["${name}"]
# In SOL, for each job; 0 is free.
price: 0.001
# An input that must succeed, or the skill is not sold.
example: The tide rises twice a day.
max_input_chars: 20000
`;
  if (mode === 'llm') {
    const prompt = "Explain the customer's text in plain words, in at most five sentences, in its own language.";
    return { 'SKILL.md': `${head('Explains a text in plain words.')}max_job_tokens: 30000\n---\n\n${prompt}\n` };
  }
  const fields = `mode: dynamic-script
script: run.mjs
# Set this to public if the script needs the internet.
network: none
`;
  return { 'SKILL.md': `${head('Counts the words and characters of a text.')}${fields}---\n`, 'run.mjs': SCRIPT };
}

/** An empty folder for a new skill. Replaces nothing. */
export async function createSkillFolder(skillsFolder: string, name: string): Promise<string> {
  if (!/^[a-z0-9]+([-_][a-z0-9]+)*$/.test(name) || name.length > CARD_LIMITS.name) {
    const rule = `up to ${CARD_LIMITS.name} lower-case letters, digits and hyphens`;
    throw new UsageError(`a new skill's name is ${rule}, such as word-count`);
  }
  const folder = join(skillsFolder, name);
  await mkdir(skillsFolder, { recursive: true }).catch(({ code }: NodeJS.ErrnoException) => {
    throw new Error(`cannot create the folder ${skillsFolder} (${code}); choose another with --skills`);
  });
  await mkdir(folder).catch(({ code }: NodeJS.ErrnoException) => {
    throw new Error(code === 'EEXIST' ? `${folder} exists; choose another name` : `cannot create ${folder} (${code})`);
  });
  return folder;
}

/** Writes a skill that works as it is into a new folder in `skillsFolder`, and returns its files. */
export async function scaffoldSkill(skillsFolder: string, name: string, mode: ScaffoldMode): Promise<string[]> {
  const folder = await createSkillFolder(skillsFolder, name);
  const files = Object.entries(filesOf(name, mode));
  await Promise.all(files.map(([file, content]) => writeFile(join(folder, file), content)));
  return files.map(([file]) => join(folder, file));
}
