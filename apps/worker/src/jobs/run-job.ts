import { backoff, batched, persist } from '@elisym-fleet/shared/async';
import type { Settings } from '@elisym-fleet/shared/config';
import {
  addTokens,
  type Execution,
  type Job,
  type Ledger,
  loadJobs,
  markExecuted,
  markExecutedWith,
  type Yield,
} from '@elisym-fleet/shared/ledger';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import { countEarnings, countJobs, countTokens, timeStage } from '@elisym-fleet/shared/metrics';
import type { Handler, Later, Queues } from '@elisym-fleet/shared/queues';
import { type Setback, setback } from '@elisym-fleet/shared/recovery';
import { runsScripts, type Skill } from '@elisym-fleet/shared/skills';
import { continueConversation } from '../conversations/continue.ts';
import { type Place, turnTaking } from '../conversations/turn-taking.ts';
import { Costly, Fatal, Outage } from '../failures.ts';
import type { Runner, RunOptions } from '../skills/runner.ts';
import type { Shelf } from '../skills/shelf.ts';
import { fetchInput } from './fetch-input.ts';
import { leaveToOthers } from './leave-to-others.ts';
import type { Pace } from './pace.ts';

/** An upstream that asks for a longer pause is asked again all the same. */
const MAX_RETRY_AFTER_MS = 60_000;

interface RunDependencies {
  settings: Settings;
  shelf: Shelf;
  runner: Runner;
  ledger: Ledger;
  queues: Queues;
  log: Logger;
  pace: Pace;
}

/** The pause grows with the outage's age. */
function outagePause(job: Job): number {
  return backoff(2 + (Date.now() - (job.waitingSince?.getTime() ?? Date.now())) / 2000);
}

function classify(job: Job, error: unknown): Setback {
  const cause = describeError(error);
  if (error instanceof Fatal) return { kind: 'fatal', cause };
  if (error instanceof Costly) {
    const afterMs = Math.max(backoff(job.attempts + 2), error.firstPauseMs * 2 ** job.attempts);
    return { kind: 'fault', cause, afterMs, maxAttempts: error.maxAttempts };
  }
  if (!(error instanceof Outage)) return { kind: 'fault', cause, afterMs: backoff(job.attempts + 2) };
  const afterMs = Math.max(outagePause(job), Math.min(error.retryAfterMs ?? 0, MAX_RETRY_AFTER_MS));
  return { kind: 'outage', cause, afterMs, withinSecs: error.withinSecs };
}

function timeStages(job: Job, began: Date, ended: Date): void {
  if (job.amount > 0n) timeStage('payment', job.createdAt, job.paidAt);
  timeStage('queue', job.paidAt, began);
  timeStage('run', began, ended);
}

/** The handler of the run queue. */
export function runHandler({ settings, shelf, runner, ledger, queues, log, pace }: RunDependencies): Handler {
  const load = batched((ids: string[]) => loadJobs(ledger.db, ids));
  const store = batched((runs: Execution[]) => markExecuted(ledger.db, runs));
  const toAnother = leaveToOthers(ledger.db);

  const placeOf = turnTaking(ledger.db);
  /** By skill. */
  const inHand = new Map<string, number>();

  /** Jobs that wait for a script's slot must not fill the places of other skills' jobs. */
  const hasHadItsShare = (skill: Skill): boolean =>
    shelf.all.length > 1 &&
    runsScripts(skill) &&
    (inHand.get(skill.name) ?? 0) >= Math.max(1, Math.floor(settings.worker.concurrency * 0.75));

  async function setBack(job: Job, what: Setback): Promise<Later | undefined> {
    const later = await setback({ ledger, job, recovery: settings.recovery, log }, what);
    // A long outage of the model closes its skills by itself.
    const castsDoubt = what.kind !== 'outage' || what.withinSecs !== undefined;
    if (job.amount > 0n && castsDoubt) await shelf.proofOf(job.skill)?.failed(later === undefined);
    return later;
  }

  async function run(
    job: Job,
    place: Exclude<Place, 'not-yet'>,
    signal: AbortSignal,
  ): Promise<(Execution & Yield) | Setback | undefined> {
    const skill = shelf.find(job.skill);
    if (!skill)
      return { kind: 'outage', cause: `no live worker has the skill ${job.skill}`, afterMs: outagePause(job) };
    if (!job.input) return { kind: 'fatal', cause: 'the input is gone' };
    const tokens = { input: 0, output: 0 };
    const stopwatch = pace.start();
    inHand.set(skill.name, (inHand.get(skill.name) ?? 0) + 1);
    try {
      const task = {
        id: job.id,
        tokensSpent: job.tokensIn + job.tokensOut,
        ...(await fetchInput(job.input, skill, settings.blossom.server, signal)),
      };
      const options: RunOptions = {
        signal,
        onToolCall: (name) => log.info({ job: job.id }, `tool ${name}`),
        onTokens(used) {
          countTokens(skill.name, used);
          tokens.input += used.input;
          tokens.output += used.output;
        },
      };
      const { result, history } =
        place === 'alone' || !skill.context
          ? { result: await runner.run(skill, task, options), history: undefined }
          : await continueConversation(runner, skill, task, { id: place.key.session, ...place.history }, options);
      const { files = [], ...said } = result;
      if (!said.refused) shelf.proofOf(skill.name)?.succeeded();
      log.info(
        { job: job.id },
        `ran ${skill.name} in ${Math.round(stopwatch.finish())} ms${said.refused ? '; it refused' : ''}`,
      );
      const conversation = history && place !== 'alone' ? { key: place.key, history } : undefined;
      return { id: job.id, result: said, tokens, files, conversation };
    } catch (error) {
      stopwatch.cancel();
      if (tokens.input + tokens.output > 0) await addTokens(ledger.db, job.id, tokens);
      return signal.aborted ? undefined : classify(job, error);
    } finally {
      inHand.set(skill.name, (inHand.get(skill.name) ?? 1) - 1);
    }
  }

  return async (id, signal): Promise<Later | undefined> => {
    const job = await load(id);
    if (job?.status === 'paid') {
      const skill = shelf.find(job.skill);
      const later = skill ? undefined : await toAnother(job);
      if (later) return later;
      const place = await placeOf(job);
      if (place === 'not-yet') return { afterMs: backoff(1 + (Date.now() - (job.paidAt?.getTime() ?? 0)) / 10_000) };
      if (skill && hasHadItsShare(skill))
        return { afterMs: backoff(2 + (Date.now() - (job.paidAt?.getTime() ?? 0)) / 10_000) };
      const began = new Date();
      const outcome = await run(job, place, signal);
      const ended = new Date();
      if (!outcome) return { afterMs: 0 };
      if ('kind' in outcome) return setBack(job, outcome);
      // The work is done and paid for, so an outage of the database must not throw it away.
      const stored = await persist({ what: 'storing a result', signal, log }, () =>
        outcome.files.length > 0 || outcome.conversation
          ? markExecutedWith(ledger.db, outcome, outcome)
          : store(outcome),
      );
      if (stored === undefined) return { afterMs: 0 };
      if (stored) timeStages(job, began, ended);
      if (job.delivery === 'fetched') {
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
