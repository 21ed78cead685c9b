import type { Provider } from '../config/index.ts';
import type { Offer } from '../protocol/index.ts';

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
  /** Each of these overrides the agent's `[llm]` setting. */
  provider?: Provider;
  model?: string;
  maxTokens?: number;
  baseUrl?: string;
  effort?: 'none' | 'minimal' | 'low' | 'medium' | 'high' | 'xhigh' | 'max';
  /** Read and written, over all rounds and attempts of one job. */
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

export interface Skill extends Offer {
  /** The absolute path of the folder that holds SKILL.md. */
  folder: string;
  /** An absolute path inside the folder. Absent when `image` is set. */
  imageFile?: string;
  /** Its result is known to be a file, or a text too long to go inline. */
  returnsFile: boolean;
  /** An input that must succeed. `file` is an absolute path inside the folder. */
  example?: { text: string; file?: string };
  /** Its scripts get a folder that outlives the job. */
  cache: boolean;
  maxInputChars?: number;
  /** Changes with any of the folder's files, while they are watched. */
  revision?: string;
  /** Why a later edit was not taken, if this is the last good version. */
  badEdit?: string;
  /** What its scripts may reach. */
  network: 'public' | 'none' | 'host';
  /** The names of the variables that its scripts are given. */
  env: string[];
  /** Those of `env` whose absence is worth no warning. */
  optionalEnv?: string[];
  /** For the whole job. */
  maxExecutionMs?: number;
  /** For one run of a script or tool. */
  scriptTimeoutMs: number;
  /** For each customer. */
  rateLimit?: { windowSecs: number; max: number };
  work: ModelWork | ScriptWork | FileWork;
}
