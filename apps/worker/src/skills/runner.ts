import { createSandbox, type SandboxKind } from '@elisym-fleet/sandbox';
import { withTimeout } from '@elisym-fleet/shared/async';
import type { Settings } from '@elisym-fleet/shared/config';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import type { Turn } from '@elisym-fleet/shared/protocol';
import type { ModelWork, ScriptWork, Skill } from '@elisym-fleet/shared/skills';
import { summaryQuestion } from '../conversations/summarise.ts';
import { Outage } from '../failures.ts';
import { customerMessage } from '../models/customer-message.ts';
import type { Tokens } from '../models/model.ts';
import { openModels, type SkillModel } from '../models/skill-models.ts';
import { converse } from '../models/tool-loop.ts';
import { JobClock } from './job-clock.ts';
import type { Result } from './result.ts';
import { type Job, OutOfCredit, runScript, runTool, scriptOf, type Task } from './scripts.ts';
import { grantable, whyMissing } from './skill-env.ts';
import { fileProblem, readStaticFile } from './static-file.ts';

/** For a skill without `max_execution_secs`. */
const DEFAULT_MAX_EXECUTION_MS = 30 * 60_000;
/** How long a start waits for the probes. One that answers later still counts. */
const PROBE_WAIT_MS = 5000;
/** A script cannot be probed without a job, so its skill opens again by the clock. */
const OUT_OF_CREDIT_MS = 60_000;

export interface RunnerOptions {
  settings: Settings;
  /** The skills to be run. */
  skills: Skill[];
  /** By provider. */
  modelKeys: Record<string, string>;
  env: NodeJS.ProcessEnv;
  sandbox: SandboxKind;
  log: Logger;
  /** For a runner that lives on: until `signal` aborts, a closed model is probed, and each change is told. */
  watch?: { signal: AbortSignal; onChange(): void };
}

export interface RunOptions {
  signal: AbortSignal;
  /** Before a tool runs. */
  onToolCall?(name: string, args: Record<string, unknown>): void;
  /** After it, with what the model is told. */
  onToolResult?(name: string, result: { text: string; failed: boolean }): void;
  /** After each model call. */
  onTokens?(tokens: Tokens): void;
}

export interface Runner {
  /** Tries each model once, and closes the skills of those that refuse us. */
  probe(): Promise<void>;
  /** For the operator: why this skill takes no new customers now, if it takes none. */
  closedBecause(skill: Skill): string | undefined;
  models(): { name: string; problem?: string }[];
  /** Throws `Outage` when the job is not at fault, `Fatal` when another try is no use, and the signal's reason on abort. */
  run(skill: Skill, job: Job, options: RunOptions): Promise<Result>;
  /** By the skill's own model. Undefined when it has none, or that fails. */
  summarise(skill: Skill, turns: Turn[], options: RunOptions): Promise<string | undefined>;
}

export async function createRunner(options: RunnerOptions): Promise<Runner> {
  const { settings, skills, modelKeys, env, log, watch } = options;
  const maxFileBytes = settings.blossom.max_output_bytes;
  const onChange = (): void => watch?.onChange();
  const [sandbox, models] = await Promise.all([
    createSandbox(options.sandbox, env, settings.worker.scripts, { resources: settings.sandbox }),
    openModels(skills, { llm: settings.llm, keys: modelKeys, env }, watch?.signal ?? AbortSignal.abort(), onChange),
  ]);
  const variables = grantable(env, modelKeys);
  for (const skill of skills) {
    for (const name of skill.env.filter((each) => !variables.has(each) && !skill.optionalEnv?.includes(each))) {
      log.warn(`skill ${skill.name} names ${name} in its env, which ${whyMissing(name)}`);
    }
  }
  const outOfCredit = new Map<string, { reason: string; until: number }>();

  function modelOf({ name }: Skill): SkillModel {
    return models.bySkill.get(name) ?? { problem: 'the skill was not there when the runner started' };
  }

  /** Why not even a paid job can run. */
  function obstacle(skill: Skill): string | undefined {
    const { work, folder } = skill;
    if (work.mode === 'static-file') return fileProblem(work.file, maxFileBytes);
    if (work.mode !== 'llm') return sandbox.problemWith(scriptOf(work, folder));
    const own = modelOf(skill);
    if ('problem' in own) return own.problem;
    const problems = work.tools.map(({ command }) => sandbox.problemWith({ command, folder, cwd: folder }));
    return own.model.closedBecause ?? problems.find(Boolean);
  }

  /** Paid jobs go on trying while the skill is closed, and so stand in for a probe. */
  async function runMetered(task: Task, work: ScriptWork): Promise<Result> {
    const { name } = task.skill;
    try {
      const result = await runScript(task, work, maxFileBytes);
      if (outOfCredit.delete(name)) onChange();
      return result;
    } catch (error) {
      if (error instanceof OutOfCredit) {
        outOfCredit.set(name, { reason: error.message, until: Date.now() + OUT_OF_CREDIT_MS });
        onChange();
      }
      throw error;
    }
  }

  async function runModel(task: Task, work: ModelWork, hooks: RunOptions): Promise<Result> {
    const { skill, job, clock } = task;
    const own = modelOf(skill);
    if ('problem' in own) throw new Outage(own.problem);
    const input = customerMessage(job.input, job.file);
    const conversation = own.model.converse({
      prompt: work.prompt,
      tools: work.tools,
      history: job.conversation?.history,
      input,
      maxTokens: own.maxTokens,
    });
    const text = await converse(conversation, work, {
      clock,
      log: log.child({ job: job.id }),
      onTokens: hooks.onTokens,
      async runTool(tool, argv, stdin) {
        hooks.onToolCall?.(tool.name, JSON.parse(stdin));
        const { failure, ...result } = await runTool(task, tool, argv, stdin);
        if (failure) log.warn({ job: job.id }, `tool ${tool.name} ${failure}`);
        hooks.onToolResult?.(tool.name, result);
        return result;
      },
    });
    return { text };
  }

  return {
    async probe() {
      const checks = Promise.all(models.all.map((model) => model.check()));
      await withTimeout(checks, PROBE_WAIT_MS, 'probing').catch(() => log.warn('a model is slow to answer its probe'));
    },
    closedBecause(skill) {
      const broke = outOfCredit.get(skill.name);
      return obstacle(skill) ?? (broke && Date.now() < broke.until ? broke.reason : undefined);
    },
    models: () => models.all.map(({ name, problem }) => ({ name, problem })),
    async summarise(skill, turns, { signal, onTokens }) {
      const own = modelOf(skill);
      if ('problem' in own) return undefined;
      const asking = own.model.converse(summaryQuestion(turns, own.maxTokens)).ask({ mayCallTools: false, signal });
      const turn = await asking.catch((error) => void log.warn(`a summary failed: ${describeError(error)}`));
      if (turn) onTokens?.(turn.tokens);
      return (turn && !turn.refused && turn.text.trim()) || undefined;
    },
    async run(skill, job, hooks) {
      const { work } = skill;
      const reason = obstacle(skill);
      if (reason) throw new Outage(reason);
      if (work.mode === 'static-file') return readStaticFile(work.file, skill.outputMime);
      const limitMs = skill.maxExecutionMs ?? Math.max(DEFAULT_MAX_EXECUTION_MS, skill.scriptTimeoutMs);
      const clock = new JobClock(limitMs, hooks.signal);
      const granted = Object.fromEntries([...variables].filter(([name]) => skill.env.includes(name)));
      const task: Task = { skill, job, clock, sandbox, env: granted };
      try {
        return await (work.mode === 'llm' ? runModel(task, work, hooks) : runMetered(task, work));
      } finally {
        clock.end();
      }
    },
  };
}
