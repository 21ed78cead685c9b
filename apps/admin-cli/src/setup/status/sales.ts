import { checkBeforePeek, ledgerFolder, namedDatabase, WrongLedger } from '@elisym-fleet/fleet';
import { runningServerUrl } from '@elisym-fleet/postgres-server';
import { withTimeout } from '@elisym-fleet/shared/async';
import { type Health, healthOf, readFacts } from '@elisym-fleet/shared/availability';
import { type Agent, publicKeysOf } from '@elisym-fleet/shared/config';
import { type Copy, listBlocked, liveCopies, peekLedger } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import { formatCustomer } from '@elisym-fleet/shared/protocol';

const ANSWER_MS = 5000;

/** `copies` is undefined when the ledger cannot be read, so that nobody is told that a running agent is stopped. */
type Sales = Pick<Health, 'skills' | 'shops' | 'problems' | 'delegate'> & {
  copies: Copy[] | undefined;
  blocked: string[];
};

/** What a running agent sells, as seen from outside it. It creates no ledger, and rejects only with `WrongLedger`. */
export async function readSales(agent: Agent, env: NodeJS.ProcessEnv): Promise<Sales> {
  async function read(): Promise<Sales> {
    const named = namedDatabase(env);
    await checkBeforePeek(agent, named);
    // An embedded server runs as long as any service does, so a stopped one means a stopped agent.
    const url = named ?? (await runningServerUrl(ledgerFolder(agent)));
    const found =
      url &&
      (await peekLedger(url, publicKeysOf(agent), async (db) => {
        const facts = await readFacts(db, agent.settings);
        return {
          facts,
          copies: await liveCopies(db),
          blocked: facts.controls?.blocked.size ? await listBlocked(db) : [],
        };
      }));
    const { facts = { reports: [], backlog: 0, maxBacklogSecs: 0 }, copies = [], blocked = [] } = found || {};
    return { ...healthOf(facts, agent.name), copies, blocked: blocked.map(formatCustomer) };
  }
  return withTimeout(read(), ANSWER_MS, 'its answer').catch((error: unknown) => {
    if (error instanceof WrongLedger) throw error;
    return {
      copies: undefined,
      blocked: [],
      skills: [],
      shops: [],
      problems: [`cannot read the ledger: ${describeError(error)}`],
    };
  });
}
