import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { UsageError } from '@elisym-fleet/shared/errors';
import { CARD_LIMITS } from '@elisym-fleet/shared/protocol';

const SCRIPT = `// The customer's text comes on standard input, and what this prints is the result.
// An exit code other than 0 fails the job.
import { text } from 'node:stream/consumers';

const input = await text(process.stdin);
const words = input.match(/\\S+/g) ?? [];

console.log(\`Words: \${words.length}\`);
console.log(\`Characters: \${[...input.trim()].length}\`);
`;

// The name is quoted, since YAML would read the bare name "null" as no name.
const head = (name: string, description: string): string => `---
name: "${name}"
description: ${description}
capabilities: ["${name}"]
# In SOL, for each job; 0 is free.
price: 0.001
# An input that must succeed, or the skill is not sold.
example: The tide rises twice a day.
max_input_chars: 20000
# A customer whose job is refused is owed the price back.
refund_refusals: true
`;

/** The files of a new skill, for each mode that `skills new` offers. */
const TEMPLATES = {
  llm: (name: string) => ({
    'SKILL.md': `${head(name, 'Explains a text in plain words.')}max_job_tokens: 30000
---

Explain the customer's text in plain words, in at most five sentences, in its own language.
`,
  }),
  'dynamic-script': (name: string) => ({
    'SKILL.md': `${head(name, 'Counts the words and characters of a text.')}mode: dynamic-script
script: run.mjs
# Set this to public if the script needs the internet.
network: none
---
`,
    'run.mjs': SCRIPT,
  }),
  http: (name: string) => ({
    'SKILL.md': `${head(name, 'Answers from a server of your own.')}mode: http
# Each job is posted here as {job, input, params}, and the answer is the result.
url: http://127.0.0.1:8000/
# Remove this if the address is a public one.
network: host
# The header is sent only if the variable is set.
env: ["SERVER_KEY?"]
headers: {Authorization: "Bearer \${SERVER_KEY}"}
---
`,
  }),
};

export type ScaffoldMode = keyof typeof TEMPLATES;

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
  const files = Object.entries(TEMPLATES[mode](name));
  await Promise.all(files.map(([file, content]) => writeFile(join(folder, file), content)));
  return files.map(([file]) => join(folder, file));
}
