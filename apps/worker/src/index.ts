import { isLackOfSandbox, type SandboxKind } from '@elisym-fleet/sandbox';
import { type Loop, persist, sharedController, withTimeout } from '@elisym-fleet/shared/async';
import type { Agent } from '@elisym-fleet/shared/config';
import { heartbeat, type Ledger, rememberModels, type ServiceReport } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import { keepProving, type Queues } from '@elisym-fleet/shared/queues';
import { modelWorkOf, type Skill } from '@elisym-fleet/shared/skills';
import { Pace } from './jobs/pace.ts';
import { runHandler } from './jobs/run-job.ts';
import type { Proof } from './proofs/proof.ts';
import { createRunner } from './skills/runner.ts';
import { Shelf } from './skills/shelf.ts';

export { programChecker, SOURCE_FILE, sandboxProblem } from '@elisym-fleet/sandbox';
export { continueConversation } from './conversations/continue.ts';
export { checkCost } from './models/cost-check.ts';
export { Refusal } from './models/http.ts';
export { probeModels } from './models/probe-models.ts';
export { APIS, listModels } from './models/providers.ts';
export { exampleFault } from './proofs/example.ts';
export { createRunner } from './skills/runner.ts';

const STOP_MS = 1000;

export interface WorkerDependencies {
  agent: Agent;
  skills: Skill[];
  modelKeys: Record<string, string>;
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
  const runner = await createRunner({ ...dependencies, settings, folder: agent.folder, watch });
  await runner.probe();
  const shelf = new Shelf(runner, ledger.db, watch.onChange);
  function stock(all: Skill[]): void {
    shelf.stock(all);
    const models = all.flatMap((skill) => {
      const work = modelWorkOf(skill);
      const model = work && (work.model ?? settings.llm?.model);
      return model ? { skill: skill.name, model } : [];
    });
    void persist({ what: "noting the skills' models", signal: stopping.signal, log }, () =>
      rememberModels(ledger.db, models),
    );
  }
  stock(skills);

  const logged = new Map<string, string | undefined>();
  /** What the heartbeat says of one skill. Also logs when the skill closes or opens. */
  function stateOf({
    skill,
    proof,
  }: {
    skill: Skill;
    proof: Proof;
  }): Extract<ServiceReport, { role: 'worker' }>['skills'][number] {
    const { name } = skill;
    const obstacle = runner.closedBecause(skill);
    const standing = obstacle ? { closedBecause: obstacle } : proof.standing;
    const { closedBecause } = standing;
    if (!standing.proving && closedBecause !== logged.get(name)) {
      if (closedBecause) log.warn(`skill ${name} is closed: ${closedBecause}`);
      else log.info(`skill ${name} is open again`);
      logged.set(name, closedBecause);
    }
    return { name, ...standing, ...(isLackOfSandbox(closedBecause) && { unoffered: true }) };
  }

  const pace = new Pace();
  const consumer = queues.run.consume(runHandler({ ...dependencies, settings, shelf, runner, pace }), concurrency);
  const queueProof = keepProving(queues.run, { ...watch, log });
  const report = (): ServiceReport => ({
    role: 'worker',
    queue: queueProof(),
    concurrency,
    runMs: pace.runMs,
    skills: shelf.all.map(stateOf),
    models: runner.models(),
  });
  beat = heartbeat(ledger.db, report, stopping.signal, log);

  return {
    report,
    async setSkills(next) {
      await runner.take(next);
      await runner.probe();
      if (!stopping.signal.aborted) stock(next);
    },
    async stop(deadline) {
      shelf.stop();
      stopping.abort();
      await consumer.stop(deadline);
      await withTimeout(beat.done, STOP_MS, 'stopping').catch(() => {});
    },
  };
}
