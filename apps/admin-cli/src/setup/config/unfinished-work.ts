import { checkBeforePeek, namedDatabase } from '@elisym-fleet/fleet';
import { type Agent, publicKeysOf } from '@elisym-fleet/shared/config';
import { readObligations } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import { describeObligations, embeddedObligations } from '../obligations.ts';

/** Warnings about the jobs, invoices and refunds that a change of network or address would leave unfinished. */
export async function unfinishedWorkWarnings(agent: Agent, env: NodeJS.ProcessEnv): Promise<string[]> {
  const url = namedDatabase(env);
  try {
    await checkBeforePeek(agent, url);
    const obligations = await (url
      ? readObligations(url, publicKeysOf(agent))
      : embeddedObligations(agent, agent.network));
    if (obligations?.network !== agent.network) return [];
    const open = describeObligations(obligations).join(', ');
    return [
      ...(obligations.running ? [`${agent.name} is running, and takes jobs as before until it is stopped.`] : []),
      ...(open ? [`Its ledger on ${agent.network} has ${open}. Some may wait until you change back.`] : []),
    ];
  } catch (error) {
    return [`The ledger could not be checked for unfinished paid jobs: ${describeError(error)}`];
  }
}
