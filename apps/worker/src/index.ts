import { isLackOfSandbox, type SandboxKind } from '@elisym-fleet/sandbox';
import { type Loop, persist, sharedController, withTimeout } from '@elisym-fleet/shared/async';
import type { Agent } from '@elisym-fleet/shared/config';
import { heartbeat, type Ledger, rememberModels, type ServiceReport } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import { keepProving, type Queues } from '@elisym-fleet/shared/queues';
import { modelWorkOf, type Skill } from '@elisym-fleet/shared/skills';
import type { SkillHealth } from './health/skill-health.ts';
import { JobTimer } from './jobs/job-timer.ts';
import { runHandler } from './jobs/run-job.ts';
import { LoadedSkills } from './skills/loaded-skills.ts';
import { createRunner, type RunnerOptions } from './skills/runner.ts';

export { createSandbox, programChecker, SOURCE_FILE, sandboxProblem } from '@elisym-fleet/sandbox';
export { continueConversation } from './conversations/continue.ts';
export { exampleFault } from './health/example.ts';
export { ApiRejection } from './models/api-errors.ts';
export { checkCost } from './models/cost-check.ts';
export { probeModels } from './models/probe-models.ts';
export { APIS, listModels } from './models/providers.ts';
export { createRunner } from './skills/runner.ts';
export { probeUpstreams } from './upstream/executor.ts';

const STOP_MS = 1000;

export interface WorkerDependencies {
  agent: Agent;
  skills: Skill[];
  modelKeys: Record<string, string>;
  rereadKey: RunnerOptions['rereadKey'];
  env: NodeJS.ProcessEnv;
  sandbox: SandboxKind;
  ledger: Ledger;
  queues: Queues;
  log: Logger;
}

export async function startWorker(dependencies: WorkerDependencies): Promise<{
  report(): ServiceReport;
  setSkills(skills: Skill[]): Promise<void>;
  stop(deadline: AbortSignal): Promise<void>;
}> {
  const { agent, skills, ledger, queues, log } = dependencies;
  const { settings } = agent;
  const { concurrency } = settings.worker;
  const stopping = sharedController();
  let beat: Loop | undefined;
  const watch = { signal: stopping.signal, onChange: () => beat?.wake() };
  const runner = await createRunner({ ...dependencies, settings, folder: agent.folder, agentName: agent.name, watch });
  await runner.probe();
  const loadedSkills = new LoadedSkills(runner, ledger.db, watch.onChange);
  function load(all: Skill[]): void {
    loadedSkills.replace(all);
    const models = all.flatMap((skill) => {
      const work = modelWorkOf(skill);
      const model = work && (work.model ?? settings.llm?.model);
      return model ? { skill: skill.name, model } : [];
    });
    void persist({ what: "noting the skills' models", signal: stopping.signal, log }, () =>
      rememberModels(ledger.db, models),
    );
  }
  load(skills);

  const logged = new Map<string, string | undefined>();
  /** What the heartbeat says of one skill. Also logs when the skill closes or opens. */
  function stateOf({
    skill,
    health,
  }: {
    skill: Skill;
    health: SkillHealth;
  }): Extract<ServiceReport, { role: 'worker' }>['skills'][number] {
    const { name } = skill;
    const problem = runner.closedBecause(skill);
    const status = problem ? { closedBecause: problem } : health.status;
    const { closedBecause } = status;
    if (!status.proving && closedBecause !== logged.get(name)) {
      if (closedBecause) log.warn(`skill ${name} is closed: ${closedBecause}`);
      else log.info(`skill ${name} is open again`);
      logged.set(name, closedBecause);
    }
    return { name, ...status, ...(isLackOfSandbox(closedBecause) && { unoffered: true }) };
  }

  const jobTimer = new JobTimer();
  const consumer = queues.run.consume(
    runHandler({ ...dependencies, settings, loadedSkills, runner, jobTimer }),
    concurrency,
  );
  const queueProof = keepProving(queues.run, { ...watch, log });
  const report = (): ServiceReport => ({
    role: 'worker',
    queue: queueProof(),
    concurrency,
    runMs: jobTimer.runMs,
    skills: loadedSkills.all.map(stateOf),
    models: runner.models(),
  });
  // The heartbeat outlasts the drain, so that no migration, restore or change of keys begins under a running job.
  const drained = new AbortController();
  beat = heartbeat(
    ledger.db,
    () => (stopping.signal.aborted ? { role: 'worker', draining: true } : report()),
    drained.signal,
    log,
  );

  return {
    report,
    async setSkills(next) {
      await runner.addSkills(next);
      await runner.probe();
      if (!stopping.signal.aborted) load(next);
    },
    async stop(deadline) {
      loadedSkills.stop();
      stopping.abort();
      beat.wake();
      await consumer.stop(deadline);
      drained.abort();
      await withTimeout(beat.done, STOP_MS, 'stopping').catch(() => {});
    },
  };
}
