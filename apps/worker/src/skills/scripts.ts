import { basename, dirname } from 'node:path';
import {
  type Cache,
  describeFailure,
  type Observer,
  type Outcome,
  type OutputFiles,
  type Run,
  type Sandbox,
  type Script,
} from '@elisym-fleet/sandbox';
import { pause } from '@elisym-fleet/shared/async';
import { contentOf, type FileLabel, type JobFile } from '@elisym-fleet/shared/files';
import { type ConversationMessage, type JobInput, refusalReason, refusalText } from '@elisym-fleet/shared/protocol';
import { isExactType, type ScriptWork, type Skill, type Tool } from '@elisym-fleet/shared/skills';
import { CostlyFailure, EmptyResult, Fatal, Outage } from '../failures.ts';
import type { ToolOutput } from '../models/tool-loop.ts';
import { nameFiles } from './file-names.ts';
import type { JobClock } from './job-clock.ts';
import { redact } from './redact.ts';
import { MAX_RESULT_BYTES, type Result } from './result.ts';

/** About 64,000 tokens, which the operator pays for again in every later round. */
const MAX_TOOL_OUTPUT_BYTES = 256 * 1024;
/** Linux starts no program with a variable of 128 KiB. */
const MAX_PARAMS_BYTES = 128_000;
/** With this exit code a script says that its own upstream is out of credit. */
const OUT_OF_CREDIT = 42;
/**
 * With this exit code and a refusal file, a script refuses its job. The code alone is a failure, since curl uses it
 * too.
 */
const REFUSED = 43;
/** EX_TEMPFAIL: the script or tool asks to be run again. The model is not told. */
const TRY_AGAIN = 75;
/**
 * How exit code 75 is retried. Long enough to outlast a per-minute rate limit, and within the 120 s that clients wait.
 */
const RETRYING = { forSecs: 100, everyMs: 5000 };
/** The same input would pass these limits again, so the job gets no second attempt. A full cache is emptied, and is not among them. */
export const LASTING_LIMITS: Outcome['end'][] = [
  'time-limit',
  'output-limit',
  'file-limit',
  'entry-limit',
  'memory-limit',
  'process-limit',
];

export interface RunnableJob {
  id: string;
  input: JobInput;
  file?: JobFile;
  /** The tokens that the job's earlier attempts used. */
  tokensSpent?: number;
  /** Set if the job continues a conversation. `history` is ready to be given to the skill. */
  conversation?: { id: string; history: ConversationMessage[] };
}

/** Everything that one attempt at a job needs. */
export interface JobContext {
  skill: Skill;
  job: RunnableJob;
  clock: JobClock;
  sandbox: Sandbox;
  /** The values of the variables that the skill's `env` names. */
  env: Record<string, string>;
  /** Where its scripts lie, and what they may read. */
  location: Omit<Script, 'command' | 'cwd'>;
  cache?: Cache;
  observer?: Observer;
  onProgress: Run['onProgress'];
  /** Takes the result's files, which cannot be read afterwards. */
  handOver(files: JobFile[]): Promise<FileLabel[]>;
}

export class OutOfCredit extends Outage {}

interface ScriptCall extends Script {
  stdin: string;
  maxOutputBytes: number;
  maxOutputFileBytes?: number;
  onFiles?(written: OutputFiles): Promise<void>;
}

export function scriptOf({ script, args }: ScriptWork, location: JobContext['location']): Script {
  return { ...location, command: [script, ...args], cwd: dirname(script) };
}

/** How a run of a script or a tool ended. `failure` is set unless it succeeded. */
export interface ScriptOutcome {
  output: string;
  refusal?: string;
  charge?: string;
  code?: number;
  failure?: string;
  overLimit?: boolean;
}

/** What every run of one job is given. The run starts the job's clock again once it has a slot. */
export function runOf({
  skill,
  job,
  clock,
  env,
  cache,
  observer,
  onProgress,
}: JobContext): Omit<Run, keyof ScriptCall> {
  const params = JSON.stringify(job.input.params ?? {});
  if (Buffer.byteLength(params) > MAX_PARAMS_BYTES)
    throw new Fatal(`the parameters are over ${MAX_PARAMS_BYTES} bytes`);
  const { id, history = [] } = job.conversation ?? {};
  return {
    cache,
    observer,
    onProgress,
    jobId: job.id,
    network: skill.network,
    env: { ...env, ELISYM_PARAMS: params, ...(id && { ELISYM_SESSION_ID: id }) },
    files: {
      ELISYM_INPUT_FILE: skill.takesInput ? job.file : undefined,
      ELISYM_HISTORY_FILE:
        history.length > 0 ? { name: 'history.json', ...contentOf(Buffer.from(JSON.stringify(history))) } : undefined,
    },
    timeoutMs: skill.scriptTimeoutMs,
    signal: clock.signal,
    onStart: () => clock.resume(),
  };
}

async function execute(context: JobContext, call: ScriptCall): Promise<ScriptOutcome> {
  const { clock, sandbox, env } = context;
  const run = { ...runOf(context), ...call };
  clock.suspend();
  const outcome = await sandbox.run(run);
  const output = outcome.stdout.trimEnd();
  // A failing script often prints the request that it made, key and all.
  const secrets = Object.values(env);
  const refusal = outcome.refusal && redact(outcome.refusal, secrets);
  if (outcome.end === 0) return { output, refusal, charge: outcome.charge };
  return {
    refusal,
    output: redact(output, secrets),
    overLimit: LASTING_LIMITS.includes(outcome.end),
    code: typeof outcome.end === 'number' ? outcome.end : undefined,
    failure: describeFailure({ ...outcome, stderr: redact(outcome.stderr, secrets) }, run),
  };
}

export async function runScript(context: JobContext, work: ScriptWork, maxOutputFileBytes: number): Promise<Result> {
  const { skill, job } = context;
  let left: Result | undefined;
  const { output, refusal, charge, code, failure, overLimit } = await execute(context, {
    ...scriptOf(work, context.location),
    stdin: skill.takesInput ? job.input.text : '',
    maxOutputBytes: MAX_RESULT_BYTES,
    maxOutputFileBytes,
    async onFiles(written) {
      if (refusalReason(written.refusal ?? '')) return;
      const files = await context.handOver(nameFiles(written, skill.outputMime));
      left = { text: (written.file && files[0]?.name) ?? '', files };
    },
  });
  const script = basename(work.script);
  const reason = refusalReason(refusal ?? '');
  if (failure ? code === REFUSED && refusal !== undefined : reason) return { text: refusalText(reason), refused: true };
  if (code === OUT_OF_CREDIT) throw new OutOfCredit(`${script} says that its upstream is out of credit`);
  if (code === TRY_AGAIN) throw new Outage(`${script} ${failure}`, RETRYING.everyMs, RETRYING.forSecs);
  if (failure) throw new (overLimit ? Fatal : Error)(`${script} ${failure}`);
  const cost = skill.metered && { charge };
  if (left) return { ...left, ...cost, text: output || left.text };
  if (isExactType(skill.outputMime)) {
    throw new Error(
      `${script} wrote no file, though output_mime promises ${skill.outputMime}; write it to $ELISYM_OUTPUT_FILE`,
    );
  }
  if (!output) throw new EmptyResult(`${script} printed nothing; its standard output is the result`);
  return { ...cost, text: output };
}

/** Runs a tool in a sandbox of its own, unless `start` runs it elsewhere. A failure is returned, since the model may find another way. */
export async function runTool(
  context: JobContext,
  tool: Tool,
  argv: string[],
  stdin: string,
  start = (command: Tool['command'], stdin: string): Promise<ScriptOutcome> =>
    execute(context, {
      ...context.location,
      command,
      cwd: context.location.folder,
      stdin,
      maxOutputBytes: MAX_TOOL_OUTPUT_BYTES,
    }),
): Promise<ToolOutput> {
  const { clock } = context;
  const command: Tool['command'] = [...tool.command, ...argv];
  const deadline = performance.now() + RETRYING.forSecs * 1000;
  let outcome = await start(command, stdin);
  // The tool alone is tried again, since starting the job anew would pay for the model's turns again.
  while (outcome.code === TRY_AGAIN) {
    if (performance.now() > deadline) throw new Fatal(`${tool.name} ${outcome.failure}`);
    clock.suspend();
    await pause(RETRYING.everyMs, clock.signal);
    outcome = await start(command, stdin);
  }
  const { output, failure, overLimit } = outcome;
  if (!failure) return { text: output || '(no output)' };
  const cause = `tool ${tool.name} ${failure}`;
  return {
    text: `Error: ${tool.name} ${failure}\n${output}`.trimEnd(),
    error: overLimit ? new Fatal(cause) : new CostlyFailure(cause, 2),
  };
}
