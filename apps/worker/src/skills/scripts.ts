import { basename, dirname } from 'node:path';
import { describeFailure, type Sandbox, type Script } from '@elisym-fleet/sandbox';
import { BINARY_MIME, type JobFile, type JobInput } from '@elisym-fleet/shared/protocol';
import type { ScriptWork, Skill, Tool } from '@elisym-fleet/shared/skills';
import mimeTypes from 'mime/lite';
import { Fatal, Outage } from '../failures.ts';
import type { ToolResult } from '../models/model.ts';
import type { JobClock } from './job-clock.ts';
import { redact } from './redact.ts';
import { MAX_RESULT_BYTES, type Result } from './result.ts';

/** About 64,000 tokens, which the operator pays for again in every later round. */
const MAX_TOOL_OUTPUT_BYTES = 256 * 1024;
/** Linux starts no program with a variable of 128 KiB. */
const MAX_PARAMS_BYTES = 128_000;
/** With this exit code a script says that its own upstream is out of credit. */
const OUT_OF_CREDIT = 42;
/** EX_TEMPFAIL. With it a tool fails the attempt, so that the model's apology for an outage is not sold as a result. */
const TRY_AGAIN = 75;

export interface Job {
  id: string;
  input: JobInput;
  file?: JobFile;
}

/** One run of one job. */
export interface Task {
  skill: Skill;
  job: Job;
  clock: JobClock;
  sandbox: Sandbox;
  /** The values of the variables that the skill's `env` names. */
  env: Record<string, string>;
}

export class OutOfCredit extends Outage {}

interface Call extends Script {
  stdin: string;
  maxOutputBytes: number;
  maxOutputFileBytes?: number;
}

export function scriptOf({ script, args }: ScriptWork, folder: string): Script {
  return { command: [script, ...args], folder, cwd: dirname(script) };
}

async function execute(
  { skill, job, clock, sandbox, env }: Task,
  call: Call,
): Promise<{ output: string; file?: Buffer; code?: number; failure?: string }> {
  const params = JSON.stringify(job.input.params ?? {});
  if (Buffer.byteLength(params) > MAX_PARAMS_BYTES)
    throw new Fatal(`the parameters are over ${MAX_PARAMS_BYTES} bytes`);
  const run = {
    ...call,
    jobId: job.id,
    network: skill.network,
    env: { ...env, ELISYM_PARAMS: params },
    inputFile: skill.work.mode === 'static-script' ? undefined : job.file,
    timeoutMs: skill.scriptTimeoutMs,
    signal: clock.signal,
    onStart: () => clock.resume(),
  };
  clock.suspend();
  const outcome = await sandbox.run(run);
  const output = outcome.stdout.trimEnd();
  if (outcome.end === 0) return { output, file: outcome.file };
  // A failing script often prints the request that it made, key and all.
  const secrets = Object.values(env);
  return {
    output: redact(output, secrets),
    code: typeof outcome.end === 'number' ? outcome.end : undefined,
    failure: describeFailure({ ...outcome, stderr: redact(outcome.stderr, secrets) }, run),
  };
}

export async function runScript(task: Task, work: ScriptWork, maxOutputFileBytes: number): Promise<Result> {
  const { skill, job } = task;
  const { output, file, code, failure } = await execute(task, {
    ...scriptOf(work, skill.folder),
    stdin: work.mode === 'static-script' ? '' : job.input.text,
    maxOutputBytes: MAX_RESULT_BYTES,
    maxOutputFileBytes,
  });
  const script = basename(work.script);
  if (code === OUT_OF_CREDIT) throw new OutOfCredit(`${script} says that its upstream is out of credit`);
  if (failure) throw new Error(`${script} ${failure}`);
  if (file?.length) {
    const mime = skill.outputMime ?? BINARY_MIME;
    const name = `result.${mimeTypes.getExtension(mime) ?? 'bin'}`;
    return { text: output || name, file: { name, mime, bytes: file } };
  }
  if (!output) throw new Error(`${script} printed nothing; its standard output is the result`);
  return { text: output };
}

/** A tool's failure goes to the model, which may try another way. */
export async function runTool(
  task: Task,
  tool: Tool,
  argv: string[],
  stdin: string,
): Promise<Omit<ToolResult, 'id'> & { failure?: string }> {
  const { folder } = task.skill;
  const script: Script = { command: [...tool.command, ...argv], folder, cwd: folder };
  const { output, code, failure } = await execute(task, { ...script, stdin, maxOutputBytes: MAX_TOOL_OUTPUT_BYTES });
  if (code === TRY_AGAIN) throw new Error(`${tool.name} ${failure}`);
  if (!failure) return { text: output || '(no output)', failed: false };
  return { text: `Error: ${tool.name} ${failure}\n${output}`.trimEnd(), failed: true, failure };
}
