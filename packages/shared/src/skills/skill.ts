import type { Provider } from '../config/index.ts';
import type { CardDetails, Money, Params } from '../protocol/index.ts';

export interface ToolParameter {
  name: string;
  description: string;
  required: boolean;
  /** Given in argv by position, not as `--name value`. True for at most one parameter of a tool. */
  positional: boolean;
}

export interface Tool {
  name: string;
  description: string;
  command: [string, ...string[]];
  parameters: ToolParameter[];
}

export interface ModelWork {
  mode: 'llm';
  prompt: string;
  tools: Tool[];
  maxToolRounds: number;
  /** Its tools, the shell among them, share one sandbox and one folder for the whole job. */
  workspace?: boolean;
  /** Each of these overrides the agent's `[llm]` setting. */
  provider?: Provider;
  model?: string;
  maxTokens?: number;
  baseUrl?: string;
  effort?: 'none' | 'minimal' | 'low' | 'medium' | 'high' | 'xhigh' | 'max';
  /** The most tokens that one job may read and write, over all its rounds and attempts. */
  maxJobTokens?: number;
}

export interface ScriptWork {
  mode: 'dynamic-script' | 'static-script';
  /** An absolute path inside the skill's folder. */
  script: string;
  args: string[];
}

export interface FileWork {
  mode: 'static-file';
  /** An absolute path inside the skill's folder. */
  file: string;
}

export interface HttpWork {
  mode: 'http';
  url: string;
  /** As written: `${NAME}` stands for a variable, whose value only the worker has. */
  headers: Record<string, string>;
  body: 'json' | 'params' | 'raw';
}

/** What a skill does for a job. `MODES` says how each kind is read and what it needs. */
export type Work = ModelWork | ScriptWork | FileWork | HttpWork;

/** Gives params their declared types and their defaults. A `fault` quotes nothing that the customer wrote. */
export type CheckParams = (given: Params) => { params: Params } | { fault: string };

export interface Skill extends CardDetails {
  /** Set together with `paramsSchema`. */
  checkParams?: CheckParams;
  /** The absolute path of the folder that holds SKILL.md. */
  folder: string;
  /** An absolute path inside the folder. Absent when `image` is set. */
  imageFile?: string;
  /** Its result is known to be a file, or a text too long to go inline. */
  returnsFile: boolean;
  /** An input that must succeed. `file` is an absolute path inside the folder. */
  example?: { text: string; params?: Params; file?: string; price?: Money };
  /** The programs that its scripts call, each with how to get it. */
  requires?: Record<string, string>;
  /** A paid job that it refuses is owed back. */
  refundRefusals: boolean;
  /** Its scripts get a folder that outlives the job. */
  cache: boolean;
  maxInputChars?: number;
  /** Changes whenever a file in the folder does. Set only while the folder is watched. */
  revision?: string;
  /** Set when SKILL.md has since been saved with an error: the error. This version stays on sale meanwhile. */
  badEdit?: string;
  /** What its scripts, or its `url`, may reach. */
  network: 'public' | 'none' | 'host';
  /** The names of the variables that its scripts or headers are given. */
  env: string[];
  /** The variables of `env` that may be unset without a warning. */
  optionalEnv?: string[];
  /** The time limit for a whole job. */
  maxExecutionMs?: number;
  /** The time limit for one run of a script or tool, or one call to its `url`. */
  scriptTimeoutMs: number;
  /** How many requests each customer may make in a window. */
  rateLimit?: { windowSecs: number; max: number };
  work: Work;
}
