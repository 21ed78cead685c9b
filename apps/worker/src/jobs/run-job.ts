import { backoff, batched, exponentialDelay, persist } from '@elisym-fleet/shared/async';
import type { Settings } from '@elisym-fleet/shared/config';
import { discardFiles, FileGone, storeFile } from '@elisym-fleet/shared/files';
import {
  addTokens,
  type Execution,
  type FileRow,
  isPriceBookedAsDebt,
  type Job,
  type Ledger,
  loadJobs,
  markExecuted,
  markExecutedWith,
  noteRestart,
  type RunOutput,
} from '@elisym-fleet/shared/ledger';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import { countEarnings, countJobs, countTokens, timeStage } from '@elisym-fleet/shared/metrics';
import { awaitsPull, isFree } from '@elisym-fleet/shared/orders';
import { DELEGATION_TEXT, refusalText } from '@elisym-fleet/shared/protocol';
import type { Handler, Later, Queues } from '@elisym-fleet/shared/queues';
import { recordFailure, type StepFailure } from '@elisym-fleet/shared/recovery';
import { runsScripts, type Skill } from '@elisym-fleet/shared/skills';
import { continueConversation } from '../conversations/continue.ts';
import { type ConversationState, conversationLoader } from '../conversations/load.ts';
import { CostlyFailure, Declined, EmptyResult, Fatal, Outage } from '../failures.ts';
import type { LoadedSkills } from '../skills/loaded-skills.ts';
import type { Runner, RunOptions } from '../skills/runner.ts';
import { deferToOtherWorkers } from './defer.ts';
import { chargeFor, whyNotOnCredit } from './delegated.ts';
import { fetchInput } from './fetch-input.ts';
import type { JobTimer } from './job-timer.ts';
import { RunningJobs } from './running-jobs.ts';

/** The longest `Retry-After` that is honoured. */
const MAX_RETRY_AFTER_MS = 60_000;

interface RunDependencies {
  settings: Settings;
  loadedSkills: LoadedSkills;
  runner: Runner;
  ledger: Ledger;
  queues: Queues;
  log: Logger;
  jobTimer: JobTimer;
}

/** The pause grows with the outage's age. */
function outagePause(job: Job): number {
  return backoff(2 + (Date.now() - (job.waitingSince?.getTime() ?? Date.now())) / 2000);
}

function classify(job: Job, error: unknown): StepFailure {
  const cause = describeError(error);
  if (error instanceof Fatal) return { kind: 'fatal', cause };
  if (error instanceof FileGone) return { kind: 'outage', cause, afterMs: outagePause(job) };
  if (error instanceof CostlyFailure) {
    const afterMs = Math.max(
      backoff(job.attempts + 2),
      exponentialDelay(job.attempts + 1, { firstMs: error.firstPauseMs }),
    );
    return { kind: 'fault', cause, afterMs, maxAttempts: error.maxAttempts };
  }
  if (!(error instanceof Outage)) return { kind: 'fault', cause, afterMs: backoff(job.attempts + 2) };
  const afterMs = Math.max(outagePause(job), Math.min(error.retryAfterMs ?? 0, MAX_RETRY_AFTER_MS));
  return { kind: 'outage', cause, afterMs, withinSecs: error.withinSecs };
}

const owedRefusal = (text: string): StepFailure => ({ kind: 'refusal', cause: `the skill refused it (${text})`, text });

function timeStages(job: Job, began: Date, ended: Date): void {
  if (!isFree(job)) timeStage('payment', job.createdAt, job.paidAt);
  timeStage('queue', job.paidAt, began);
  timeStage('run', began, ended);
}

/** The handler of the run queue. */
export function runHandler({
  settings,
  loadedSkills,
  runner,
  ledger,
  queues,
  log,
  jobTimer,
}: RunDependencies): Handler {
  const load = batched((ids: string[]) => loadJobs(ledger.db, ids));
  const store = batched((runs: Execution[]) => markExecuted(ledger.db, runs));
  const defer = deferToOtherWorkers(ledger.db);

  const conversationOf = conversationLoader(ledger.db);
  const runningJobs = new RunningJobs(ledger.db, log);
  const runningBySkill = new Map<string, number>();

  /** One skill's jobs may take only part of the worker's concurrency, since they can all be waiting for a script slot. */
  const isAtItsShare = (skill: Skill): boolean =>
    loadedSkills.all.length > 1 &&
    runsScripts(skill) &&
    (runningBySkill.get(skill.name) ?? 0) >= Math.max(1, Math.floor(settings.worker.concurrency * 0.75));

  async function handleFailure(job: Job, what: StepFailure): Promise<Later | undefined> {
    const givenUp = what.kind === 'outage' && awaitsPull(job) && { notice: DELEGATION_TEXT.givenUp };
    const later = await recordFailure({ ledger, job, recovery: settings.recovery, log }, { ...givenUp, ...what });
    // An outage of the model does not count against the skill: if it lasts, the model closes its skills by itself.
    const mayBeTheSkill = what.kind === 'outage' ? what.withinSecs !== undefined : what.kind !== 'refusal';
    if (!isFree(job) && mayBeTheSkill) await loadedSkills.healthOf(job.skill)?.failed(later === undefined);
    return later;
  }

  async function run(
    job: Job,
    state: Exclude<ConversationState, 'not-yet'>,
    signal: AbortSignal,
  ): Promise<(Execution & RunOutput) | StepFailure | undefined> {
    const skill = loadedSkills.find(job.skill);
    if (!skill)
      return { kind: 'outage', cause: `no live worker has the skill ${job.skill}`, afterMs: outagePause(job) };
    if (!job.input) return { kind: 'fatal', cause: 'the input is gone' };
    const tokens = { input: 0, output: 0 };
    const files: FileRow[] = [];
    const transfer = { db: ledger.db, server: settings.blossom.server, signal, log };
    const owesRefusals = skill.refundRefusals && !isFree(job);
    if (job.running) await noteRestart(ledger.db, job.id);
    const tracked = runningJobs.track(job);
    const stopwatch = jobTimer.start();
    runningBySkill.set(skill.name, (runningBySkill.get(skill.name) ?? 0) + 1);
    try {
      const runnable = {
        id: job.id,
        tokensSpent: job.tokensIn + job.tokensOut,
        ...(await fetchInput({ id: job.id, input: job.input }, skill, transfer)),
      };
      const options: RunOptions = {
        signal,
        onProgress: tracked.onProgress,
        onToolCall: (name) => log.info({ job: job.id }, `tool ${name}`),
        async onFiles(made) {
          for (const file of made) files.push(await storeFile(ledger.db, file.open(), transfer));
        },
        onTokens(used) {
          countTokens(skill.name, used);
          tokens.input += used.input;
          tokens.output += used.output;
        },
      };
      const {
        result: { charge: reported, ...result },
        history,
      } =
        state === 'alone' || !skill.context
          ? { result: await runner.run(skill, runnable, options), history: undefined }
          : await continueConversation(runner, skill, runnable, { id: state.key.session, ...state.history }, options);
      if (!result.refused) loadedSkills.healthOf(skill.name)?.succeeded();
      log.info(
        { job: job.id },
        `ran ${skill.name} in ${Math.round(stopwatch.finish())} ms${result.refused ? '; it refused' : ''}`,
      );
      if (result.refused && (owesRefusals || awaitsPull(job))) return owedRefusal(result.text);
      const conversation = history && state !== 'alone' ? { key: state.key, history } : undefined;
      return { id: job.id, result, tokens, files, conversation, charge: chargeFor(job, skill, reported, log) };
    } catch (error) {
      stopwatch.cancel();
      await discardFiles(ledger.db, files);
      if (tokens.input + tokens.output > 0) await addTokens(ledger.db, job.id, tokens);
      if (signal.aborted) return undefined;
      if (awaitsPull(job) && error instanceof EmptyResult)
        return { ...classify(job, error), notice: DELEGATION_TEXT.emptyResult };
      return error instanceof Declined && owesRefusals ? owedRefusal(refusalText(error.reason)) : classify(job, error);
    } finally {
      runningBySkill.set(skill.name, (runningBySkill.get(skill.name) ?? 1) - 1);
      await tracked.end();
    }
  }

  return async (id, signal): Promise<Later | undefined> => {
    const job = await load(id);
    if (job?.status === 'paid') {
      const skill = loadedSkills.find(job.skill);
      const later = skill ? undefined : await defer(job);
      if (later) return later;
      const obstacle = await whyNotOnCredit(ledger.db, job);
      if (obstacle)
        return 'cause' in obstacle
          ? recordFailure({ ledger, job, recovery: settings.recovery, log }, obstacle)
          : obstacle;
      const state = await conversationOf(job);
      if (state === 'not-yet') return { afterMs: backoff(1 + (Date.now() - (job.paidAt?.getTime() ?? 0)) / 10_000) };
      if (skill && isAtItsShare(skill))
        return { afterMs: backoff(2 + (Date.now() - (job.paidAt?.getTime() ?? 0)) / 10_000) };
      const began = new Date();
      const outcome = await run(job, state, signal);
      const ended = new Date();
      if (!outcome) return { afterMs: 0 };
      if ('kind' in outcome) return handleFailure(job, outcome);
      // The work is done and paid for, so an outage of the database must not throw it away.
      const stored = await persist({ what: 'storing a result', signal, log }, () =>
        outcome.files.length > 0 || outcome.conversation || awaitsPull(job)
          ? markExecutedWith(ledger.db, outcome, outcome)
          : store(outcome),
      );
      if (!stored) await discardFiles(ledger.db, outcome.files);
      if (stored === undefined) return { afterMs: 0 };
      if (stored) timeStages(job, began, ended);
      if (job.delivery === 'fetched') {
        // A held result is counted by the gateway that hands it over.
        if (job.failure !== null && (await isPriceBookedAsDebt(ledger.db, id))) return undefined;
        countJobs('delivered', Number(stored), job.door);
        if (stored) countEarnings(job);
        return undefined;
      }
    } else if (job?.status !== 'executed') {
      return undefined;
    }
    await queues.deliver.doOrAdd(id);
    return undefined;
  };
}
