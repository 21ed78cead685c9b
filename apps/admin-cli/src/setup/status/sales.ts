import { existsSync } from 'node:fs';
import { ledgerFolder, namedDatabase } from '@elisym-fleet/fleet';
import { prepareCluster, serverProcesses } from '@elisym-fleet/postgres-server';
import { withTimeout } from '@elisym-fleet/shared/async';
import type { Agent } from '@elisym-fleet/shared/config';
import { type Copy, liveCopies, peekLedger } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import { type Health, healthOf, readFacts } from '@elisym-fleet/shared/openness';

const ANSWER_MS = 5000;

type Sales = Pick<Health, 'skills' | 'problems'> & { copies: Copy[]; blocked: string[] };

/** An embedded server runs as long as any service does, so one that is stopped need not be started to be asked. */
async function runningDatabase(agent: Agent, env: NodeJS.ProcessEnv): Promise<string | undefined> {
  const named = namedDatabase(env);
  if (named || !existsSync(ledgerFolder(agent))) return named;
  const cluster = await prepareCluster(ledgerFolder(agent));
  return (await serverProcesses(cluster)).postmaster ? cluster.url : undefined;
}

/** What a running agent sells, as seen from outside it. Creates no ledger, starts no server and never rejects. */
export async function readSales(agent: Agent, env: NodeJS.ProcessEnv): Promise<Sales> {
  async function read(): Promise<Sales> {
    const url = await runningDatabase(agent, env);
    const found =
      url &&
      (await peekLedger(url, agent.publicKey, async (db) => ({
        facts: await readFacts(db, agent.settings),
        copies: await liveCopies(db),
      })));
    const { facts = { reports: [], backlog: 0, maxBacklogSecs: 0 }, copies = [] } = found || {};
    return { ...healthOf(facts, agent.name), copies, blocked: [...(facts.controls?.blocked ?? [])] };
  }
  return withTimeout(read(), ANSWER_MS, 'its answer').catch((error) => ({
    copies: [],
    blocked: [],
    skills: [],
    problems: [`cannot read the ledger: ${describeError(error)}`],
  }));
}
