import { basename, join } from 'node:path';
import { createSandbox, type Observer, type SandboxKind } from '@elisym-fleet/sandbox';
import { withTimeout } from '@elisym-fleet/shared/async';
import { elisymHome, MODEL_KEY_VARIABLES, type Provider, type Settings } from '@elisym-fleet/shared/config';
import type { JobFile } from '@elisym-fleet/shared/files';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import type { ConversationMessage, Progress } from '@elisym-fleet/shared/protocol';
import {
  type FileWork,
  type ModelWork,
  modelWorkOf,
  runsScripts,
  type ScriptWork,
  type Skill,
  type Work,
} from '@elisym-fleet/shared/skills';
import { summaryRequest } from '../conversations/summarise.ts';
import { Outage } from '../failures.ts';
import { oneForEachName, openModels, type SkillModel } from '../models/skill-models.ts';
import type { WatchedModel } from '../models/watched-model.ts';
import { httpExecutor } from '../upstream/executor.ts';
import { cacheFolders } from './caches.ts';
import type { Executor } from './executor.ts';
import { JobClock } from './job-clock.ts';
import { lastProgress } from './progress.ts';
import type { Result } from './result.ts';
import { type ModelHooks, runModel, startBudgetedChat } from './run-model.ts';
import { runInWorkspace } from './run-workspace.ts';
import { type JobContext, OutOfCredit, type RunnableJob, runScript, scriptOf } from './scripts.ts';
import { grantableVariables, whyMissing } from './skill-env.ts';
import { fileProblem, readStaticFile } from './static-file.ts';

/** For a skill without `max_execution_secs`. */
const DEFAULT_MAX_EXECUTION_MS = 30 * 60_000;
/** How long a start waits for the probes. One that answers later still counts. */
const PROBE_WAIT_MS = 5000;
/**
 * How long a script's exit code 42 closes its skill. A script cannot be probed without a job, so it reopens on a timer.
 */
const OUT_OF_CREDIT_MS = 60_000;

export interface RunnerOptions {
  settings: Settings;
  /** The skills to be run. */
  skills: Skill[];
  /** API keys, by provider. */
  modelKeys: Record<string, string>;
  /** Reads a provider's key anew, after the API has refused the old one. */
  rereadKey?(provider: Provider): string | undefined;
  env: NodeJS.ProcessEnv;
  sandbox: SandboxKind;
  /** The agent's folder, which holds the skills' caches. */
  folder?: string;
  /** For the commands that a problem names. */
  agentName?: string;
  log: Logger;
  /**
   * Set for a long-lived runner. Until `signal` aborts, closed models are probed, and `onChange` hears of each change.
   */
  watch?: { signal: AbortSignal; onChange(): void };
}

export interface RunOptions extends ModelHooks {
  signal: AbortSignal;
  observer?: Observer;
  /** Called when a script or a tool has written to $ELISYM_PROGRESS_FILE. */
  onProgress?(progress: Progress): void;
  /** Called with the result's files, if it has any. They can be read only until it returns. */
  onFiles?(files: JobFile[]): Promise<void>;
}

export interface Runner {
  /** Prepares the models of these skills. Skills that were added earlier can still be run. */
  addSkills(skills: Skill[]): Promise<void>;
  /** Tries each model and each skill's server that is new, and closes the skills of those that refuse us. */
  probe(): Promise<void>;
  /** For the operator: why this skill takes no new customers now, if it takes none. */
  closedBecause(skill: Skill): string | undefined;
  models(): { name: string; problem?: string }[];
  /** Throws `Outage` when the job is not at fault, `Fatal` when another try is no use, and the signal's reason on abort. */
  run(skill: Skill, job: RunnableJob, options: RunOptions): Promise<Result>;
  /** Summarises old turns with the skill's model. Undefined if the skill has no model, or the call fails. */
  summarise(
    skill: Skill,
    turns: ConversationMessage[],
    tokensSpent: number,
    options: RunOptions,
  ): Promise<string | undefined>;
}

export async function createRunner(options: RunnerOptions): Promise<Runner> {
  const { settings, modelKeys, env, log, watch } = options;
  const maxFileBytes = settings.blossom.max_output_bytes;
  const onChange = (): void => watch?.onChange();
  const variables = grantableVariables(env, modelKeys);
  const cacheOf = cacheFolders(join(options.folder ?? elisymHome(env), 'cache'));
  const outOfCredit = new Map<string, { reason: string; until: number }>();
  const opened = new Map<string, WatchedModel>();
  const probed = new WeakSet<WatchedModel>();
  /**
   * Keyed by the skill object and not its name, so that a job which began before an edit keeps the model that it began
   * with.
   */
  const modelOfSkill = new WeakMap<Skill, SkillModel>();
  let inUse: WatchedModel[] = [];
  const envOf = (skill: Skill): Record<string, string> =>
    Object.fromEntries([...variables].filter(([name]) => skill.env.includes(name)));
  const http = httpExecutor({ maxFileBytes, envOf, watch });
  let latest: Skill[] = [];
  const opening = createSandbox(options.sandbox, env, settings.worker.scripts, { resources: settings.sandbox });

  /** Scripts that are granted the key get the new one too. */
  function rereadKey(provider: Provider): string | undefined {
    const key = options.rereadKey?.(provider);
    if (key) variables.set(MODEL_KEY_VARIABLES[provider], key);
    return key;
  }

  async function addSkills(skills: Skill[]): Promise<void> {
    const sources = { llm: settings.llm, keys: modelKeys, rereadKey, env, agentName: options.agentName };
    const { bySkill, all } = await openModels(skills, sources, watch?.signal ?? AbortSignal.abort(), onChange, opened);
    inUse = all;
    latest = skills;
    (await opening).shareAmong(skills.filter(runsScripts).length);
    for (const skill of skills.filter((each) => !modelOfSkill.has(each))) {
      modelOfSkill.set(skill, bySkill.get(skill.name) ?? { problem: 'the skill has no model' });
      for (const name of skill.env.filter((each) => !variables.has(each) && !skill.optionalEnv?.includes(each))) {
        log.warn(`skill ${skill.name} names ${name} in its env, which ${whyMissing(name)}`);
      }
    }
  }

  const [sandbox] = await Promise.all([opening, addSkills(options.skills)]);
  const modelOf = (skill: Skill): SkillModel =>
    modelOfSkill.get(skill) ?? { problem: 'the runner has not been given the skill' };

  function locationOf({ folder, revision, requires = {} }: Skill): JobContext['location'] {
    return {
      folder,
      revision,
      programs: Object.keys(requires),
      data: new Map(Object.entries(settings.sandbox.data)).get(basename(folder)),
    };
  }

  const modelExecutor: Executor<ModelWork> = {
    problem(skill, { tools }) {
      const own = modelOf(skill);
      if ('problem' in own) return own.problem;
      const problems = tools.map(({ command }) =>
        sandbox.problemWith({ ...locationOf(skill), command, cwd: skill.folder }),
      );
      return own.model.closedBecause ?? problems.find(Boolean);
    },
    run(context, work, hooks) {
      const own = modelOf(context.skill);
      if ('problem' in own) throw new Outage(own.problem);
      if (!work.workspace) return runModel(context, work, own, hooks, log);
      return runInWorkspace(context, work, maxFileBytes, (tools) => runModel(context, work, own, hooks, log, tools));
    },
  };

  const scriptExecutor: Executor<ScriptWork> = {
    problem: (skill, work) => sandbox.problemWith(scriptOf(work, locationOf(skill))),
    closedBecause({ name }) {
      const noCredit = outOfCredit.get(name);
      return noCredit && performance.now() < noCredit.until ? noCredit.reason : undefined;
    },
    // Paid jobs keep trying while a skill is out of credit, and the first that works opens it again.
    async run(context, work) {
      const { name } = context.skill;
      try {
        const result = await runScript(context, work, maxFileBytes);
        if (outOfCredit.delete(name)) onChange();
        return result;
      } catch (error) {
        if (error instanceof OutOfCredit) {
          outOfCredit.set(name, { reason: error.message, until: performance.now() + OUT_OF_CREDIT_MS });
          onChange();
        }
        throw error;
      }
    },
  };

  const fileExecutor: Executor<FileWork> = {
    problem: (_, { file }) => fileProblem(file, maxFileBytes),
    run: (context, { file }) => readStaticFile(context, file),
  };

  const executors: Record<Work['mode'], Executor<Work>> = {
    llm: modelExecutor,
    'dynamic-script': scriptExecutor,
    'static-script': scriptExecutor,
    'static-file': fileExecutor,
    http,
  };
  const problemOf = (skill: Skill): string | undefined =>
    executors[skill.work.mode].problem(skill, skill.work) ?? missingProgram(skill);

  function missingProgram(skill: Skill): string | undefined {
    const place = { ...locationOf(skill), cwd: skill.folder };
    const missing = Object.entries(skill.requires ?? {}).find(([name]) =>
      sandbox.problemWith({ ...place, command: [name] }),
    );
    return missing && `it needs ${missing[0]}, which is not installed; ${missing[1]}`;
  }

  return {
    addSkills,
    async probe() {
      const fresh = inUse.filter((model) => !probed.has(model));
      for (const model of fresh) probed.add(model);
      const checks = Promise.all([http.watchOnly(latest), ...fresh.map((model) => model.check())]);
      await withTimeout(checks, PROBE_WAIT_MS, 'probing').catch(() =>
        log.warn("a model or a skill's server is slow to answer its probe"),
      );
    },
    closedBecause: (skill) => problemOf(skill) ?? executors[skill.work.mode].closedBecause?.(skill),
    models: () => oneForEachName(inUse).map(({ name, problem }) => ({ name, problem })),
    async summarise(skill, turns, tokensSpent, { signal, onTokens }) {
      const own = modelOf(skill);
      const work = modelWorkOf(skill);
      if ('problem' in own || !work) return undefined;
      const request = summaryRequest(turns, own.maxTokens);
      const asking = startBudgetedChat(own.model, request, work, () => tokensSpent).ask({
        mayCallTools: false,
        signal,
      });
      const reply = await asking.catch((error) => void log.warn(`a summary failed: ${describeError(error)}`));
      if (reply) onTokens?.(reply.tokens);
      return (reply && !reply.refused && !reply.unusable && reply.text.trim()) || undefined;
    },
    async run(skill, job, hooks) {
      const { work } = skill;
      const reason = problemOf(skill);
      if (reason) throw new Outage(reason);
      const limitMs = skill.maxExecutionMs ?? Math.max(DEFAULT_MAX_EXECUTION_MS, skill.scriptTimeoutMs);
      function onProgress(written: string): void {
        const progress = lastProgress(written, Object.values(envOf(skill)));
        if (progress) hooks.onProgress?.(progress);
      }
      const clock = new JobClock(limitMs, hooks.signal);
      try {
        const cache = skill.cache
          ? { folder: cacheOf(skill), maxBytes: settings.sandbox.cache_mb * 2 ** 20 }
          : undefined;
        const context: JobContext = {
          skill,
          job,
          clock,
          sandbox,
          onProgress,
          env: envOf(skill),
          location: locationOf(skill),
          cache,
          observer: hooks.observer,
          async handOver(files) {
            // The work is done, and a slow ledger must not make it overrun its time.
            clock.suspend();
            await hooks.onFiles?.(files);
            return files.map(({ name, mime }) => ({ name, mime }));
          },
        };
        return await executors[work.mode].run(context, work, hooks);
      } finally {
        clock.end();
      }
    },
  };
}
