import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { MODEL_KEY_VARIABLES } from '../config/index.ts';
import type { KeyPath, Problem } from '../documents/index.ts';
import { isPlainText, MAX_INLINE_BYTES } from '../protocol/index.ts';
import type { Fields } from './fields.ts';
import type { Dialect, FrontMatter } from './front-matter.ts';
import { findInside } from './inside.ts';
import type { ModelWork, Skill, Tool } from './skill.ts';

/** `message` reads on from the name of the field at `path`. */
export type Report = (severity: Problem['severity'], path: KeyPath, message: string) => void;

/** The fields that only some modes read. */
const READ_BY: [keyof Fields, Fields['mode'][]][] = [
  ['script', ['dynamic-script', 'static-script']],
  ['script_args', ['dynamic-script', 'static-script']],
  ['output_file', ['static-file']],
  ['output_mime', ['dynamic-script', 'static-script', 'static-file']],
  ['context', ['llm', 'dynamic-script']],
  ['tools', ['llm']],
  ['provider', ['llm']],
  ['model', ['llm']],
  ['max_tokens', ['llm']],
  ['base_url', ['llm']],
  ['max_job_tokens', ['llm']],
  ['reasoning_effort', ['llm']],
];

/** What the skill does for a job. Undefined once an error has been reported. */
export async function workOf(
  fields: Fields,
  frontMatter: FrontMatter,
  folder: string,
  report: Report,
): Promise<Skill['work'] | undefined> {
  const { mode } = fields;
  for (const [key, modes] of READ_BY) {
    if (modes.includes(mode) || [fields[key] || []].flat().length === 0) continue;
    const variable = key === 'provider' && fields.provider && MODEL_KEY_VARIABLES[fields.provider];
    if (variable && mode !== 'static-file' && !fields.env.includes(variable)) {
      report('warning', [key], `gives a script no key; write env: [${variable}] in its place`);
      continue;
    }
    report('warning', [key], `is ignored in mode ${mode}; remove it, or set mode to ${modes.join(' or ')}`);
  }
  if (mode === 'llm') return modelWork(fields, frontMatter);

  const key = mode === 'static-file' ? 'output_file' : 'script';
  const written = fields[key];
  if (!written) {
    const needed = key === 'script' ? 'a script' : 'an output_file';
    report('error', ['mode'], `${mode} needs ${needed}: name a file in the skill's folder`);
    return undefined;
  }
  const found = await findInside(folder, written);
  if ('fault' in found) {
    report('error', [key], found.fault);
    return undefined;
  }
  if (mode !== 'static-file') return { mode, script: found.file, args: fields.script_args };
  if (found.bytes === 0) report('error', [key], `"${written}" is empty, so a customer would get nothing`);
  return { mode, file: found.file };
}

export const runsScripts = ({ work }: Pick<Skill, 'work'>): boolean =>
  work.mode === 'llm' ? work.tools.length > 0 : work.mode !== 'static-file';

/** As far as that can be known before the job. */
export async function returnsFile(work: Skill['work'], outputMime: string | undefined): Promise<boolean> {
  if (work.mode !== 'static-file') return work.mode !== 'llm' && outputMime !== undefined;
  // One that cannot be read closes its skill.
  const start = await buffer(createReadStream(work.file, { end: MAX_INLINE_BYTES })).catch(() => Buffer.alloc(0));
  return start.length > MAX_INLINE_BYTES || !isPlainText(start, outputMime);
}

function modelWork(fields: Fields, { body, dialect }: FrontMatter): ModelWork {
  return {
    mode: 'llm',
    prompt: body || `You are an AI agent with the skill: ${fields.name}. ${fields.description}`,
    tools: fields.tools.map((tool) => toolOf(tool, dialect)),
    maxToolRounds: fields.max_tool_rounds,
    provider: fields.provider,
    model: fields.model,
    maxTokens: fields.max_tokens,
    baseUrl: fields.base_url,
    effort: fields.reasoning_effort,
    maxJobTokens: fields.max_job_tokens,
  };
}

function toolOf(tool: Fields['tools'][number], dialect: Dialect): Tool {
  const parameters = tool.parameters.map((each) => ({ ...each, required: each.required ?? dialect === 'toml' }));
  const candidates = dialect === 'toml' ? parameters : parameters.slice(0, 1);
  const positional = candidates.find((each) => each.required);
  return { ...tool, parameters: parameters.map((each) => ({ ...each, positional: each === positional })) };
}
