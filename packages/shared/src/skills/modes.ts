import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { MODEL_KEY_VARIABLES } from '../config/index.ts';
import type { KeyPath, Problem } from '../documents/index.ts';
import { isPlainText, MAX_INLINE_BYTES } from '../protocol/index.ts';
import type { Fields } from './fields.ts';
import type { Dialect, FrontMatter } from './front-matter.ts';
import { headerFault, urlFault } from './http-mode.ts';
import { findInside } from './inside.ts';
import { SHELL_TOOL, shellTool } from './shell-tool.ts';
import type { FileWork, HttpWork, ModelWork, ScriptWork, Tool, Work } from './skill.ts';

/** Records a problem with the field at `path`. `message` is printed after the field's name, as in "is missing". */
export type Report = (severity: Problem['severity'], path: KeyPath, message: string) => void;

interface SkillFile {
  fields: Fields;
  frontMatter: FrontMatter;
  folder: string;
  report: Report;
}

/** A program that a skill's jobs may run, and the field of SKILL.md that names it. */
interface Program {
  path: KeyPath;
  command: Tool['command'];
}

interface Mode<W extends Work> {
  /** Whether its jobs read the customer's text and file. */
  takesInput: boolean;
  /** The fields that it reads, of those that not every mode does. */
  fields: (keyof Fields)[];
  /** Undefined once an error has been reported. */
  read(file: SkillFile): Promise<W | undefined>;
  programs?(work: W): Program[];
  model?(work: W): ModelWork;
  /** Whether the result is known, before any job, to be a file. */
  returnsFile?(work: W, outputMime: string | undefined): Promise<boolean>;
}

const llm: Mode<ModelWork> = {
  takesInput: true,
  fields: [
    'context',
    'tools',
    'provider',
    'model',
    'max_tokens',
    'base_url',
    'max_job_tokens',
    'reasoning_effort',
    'workspace',
  ],
  read: async ({ fields, frontMatter: { body, dialect }, report }) => ({
    mode: 'llm',
    prompt: body || `You are an AI agent with the skill: ${fields.name}. ${fields.description}`,
    tools: [...fields.tools.map((tool) => toolOf(tool, dialect)), ...workspaceTools(fields, report)],
    ...(fields.workspace && { workspace: true }),
    maxToolRounds: fields.max_tool_rounds,
    provider: fields.provider,
    model: fields.model,
    maxTokens: fields.max_tokens,
    baseUrl: fields.base_url,
    effort: fields.reasoning_effort,
    maxJobTokens: fields.max_job_tokens,
  }),
  programs: ({ tools, workspace }) =>
    tools.map(({ name, command }, index) => ({
      path: workspace && name === SHELL_TOOL ? ['workspace'] : ['tools', index, 'command'],
      command,
    })),
  returnsFile: async ({ workspace = false }, outputMime) => workspace && outputMime !== undefined,
  model: (work) => work,
};

const scriptMode = (mode: ScriptWork['mode']): Omit<Mode<ScriptWork>, 'takesInput'> => ({
  fields: ['script', 'script_args', 'output_mime'],
  async read(file) {
    const found = await requiredFile(file, 'script', 'a script');
    return found && { mode, script: found.file, args: file.fields.script_args };
  },
  programs: ({ script }) => [{ path: ['script'], command: [script] }],
  returnsFile: async (_, outputMime) => outputMime !== undefined,
});
const dynamicScript = scriptMode('dynamic-script');

const staticFile: Mode<FileWork> = {
  takesInput: false,
  fields: ['output_file', 'output_mime'],
  async read(file) {
    const found = await requiredFile(file, 'output_file', 'an output_file');
    if (found?.bytes === 0) {
      file.report('error', ['output_file'], `"${file.fields.output_file}" is empty, so a customer would get nothing`);
    }
    return found && { mode: 'static-file', file: found.file };
  },
  async returnsFile({ file }, outputMime) {
    // A read error can be ignored here, since the worker closes a skill whose file it cannot read.
    const start = await buffer(createReadStream(file, { end: MAX_INLINE_BYTES })).catch(() => Buffer.alloc(0));
    return start.length > MAX_INLINE_BYTES || !isPlainText(start, outputMime);
  },
};

const http: Mode<HttpWork> = {
  takesInput: true,
  fields: ['url', 'headers', 'body', 'output_mime'],
  async read({ fields: { url, headers = {}, body = 'json', network, env, input_mime }, report }) {
    const variables = env.map((variable) => variable.replace('?', ''));
    for (const [name, value] of Object.entries(headers)) {
      const fault = headerFault(name, value, variables);
      if (fault) report('error', ['headers', name], fault);
    }
    if (input_mime && body !== 'raw') report('error', ['input_mime'], 'needs body: raw, or the file would not be sent');
    if (network === 'none') report('error', ['network'], 'cannot be none in mode http; use public or host');
    if (!url) return void report('error', ['mode'], 'http needs a url: the address to which each job is posted');
    const fault = urlFault(url, network === 'host');
    if (fault) report('error', ['url'], fault);
    return { mode: 'http', url, headers, body };
  },
  returnsFile: async (_, outputMime) => outputMime !== undefined,
};

/** Every `mode` of a skill. A new one does not compile until it has a row here, and an executor in the worker. */
export const MODES: Record<Fields['mode'], Mode<Work>> = {
  llm,
  'dynamic-script': { ...dynamicScript, takesInput: true, fields: [...dynamicScript.fields, 'context'] },
  'static-script': { ...scriptMode('static-script'), takesInput: false },
  'static-file': staticFile,
  http,
};

export const programsOf = ({ work }: { work: Work }): Program[] => MODES[work.mode].programs?.(work) ?? [];

export const runsScripts = (skill: { work: Work }): boolean => programsOf(skill).length > 0;

/** The skill's prompt, tools and model settings, if it uses a model. */
export const modelWorkOf = ({ work }: { work: Work }): ModelWork | undefined => MODES[work.mode].model?.(work);

/** The fields that this skill's mode reads. A model returns files only from a workspace. */
export const fieldsReadIn = ({ mode, workspace }: Fields): (keyof Fields)[] =>
  mode === 'llm' && workspace ? [...llm.fields, 'output_mime'] : MODES[mode].fields;

/** Warns of each field that is set, and that only other modes read. */
export function reportIgnoredFields(fields: Fields, report: Report): void {
  const own = fieldsReadIn(fields);
  for (const key of new Set(Object.values(MODES).flatMap((mode) => mode.fields))) {
    if (own.includes(key) || [fields[key] || []].flat().length === 0) continue;
    const variable = key === 'provider' && fields.provider && MODEL_KEY_VARIABLES[fields.provider];
    if (variable && own.includes('script') && !fields.env.includes(variable)) {
      report('warning', [key], `gives a script no key; write env: [${variable}] in its place`);
      continue;
    }
    if (key === 'output_mime' && fields.mode === 'llm') {
      report('warning', [key], 'is ignored, since a model makes files only with workspace: true');
      continue;
    }
    const readers = Object.entries(MODES).flatMap(([name, mode]) => (mode.fields.includes(key) ? name : []));
    report('warning', [key], `is ignored in mode ${fields.mode}; remove it, or set mode to ${readers.join(' or ')}`);
  }
}

async function requiredFile(
  { fields, folder, report }: SkillFile,
  key: 'script' | 'output_file',
  what: string,
): Promise<{ file: string; bytes: number } | undefined> {
  const written = fields[key];
  const found = written ? await findInside(folder, written) : undefined;
  if (!found) report('error', ['mode'], `${fields.mode} needs ${what}: name a file in the skill's folder`);
  else if ('fault' in found) report('error', [key], found.fault);
  else return found;
  return undefined;
}

function workspaceTools(fields: Fields, report: Report): Tool[] {
  if (!fields.workspace) return [];
  const rival = fields.tools.findIndex(({ name }) => name === SHELL_TOOL);
  if (rival >= 0)
    report('error', ['tools', rival, 'name'], `"${SHELL_TOOL}" is the workspace's own tool; rename yours`);
  return [shellTool({ network: fields.network, outputMime: fields.output_mime, timeoutMs: fields.script_timeout_ms })];
}

function toolOf(tool: Fields['tools'][number], dialect: Dialect): Tool {
  const parameters = tool.parameters.map((each) => ({ ...each, required: each.required ?? dialect === 'toml' }));
  const candidates = dialect === 'toml' ? parameters : parameters.slice(0, 1);
  const positional = candidates.find((each) => each.required);
  return { ...tool, parameters: parameters.map((each) => ({ ...each, positional: each === positional })) };
}
