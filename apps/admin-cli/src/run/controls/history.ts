import { listActions } from '@elisym-fleet/shared/ledger';
import { formatTime } from '@elisym-fleet/shared/wording';
import { parseLimit } from '../../limit.ts';
import { openAgent, withLedger } from '../../open-agent.ts';
import { printJson, printTable } from '../../terminal/output.ts';

const MAX_LIMIT = 100_000;

export async function history(name: string | undefined, options: { limit: string; json?: boolean }): Promise<void> {
  const limit = parseLimit(options.limit, MAX_LIMIT);
  const { agent } = await openAgent(name, process.env);
  const actions = await withLedger(agent, process.env, ({ db }) => listActions(db, limit));
  if (options.json) printJson(actions);
  else if (actions.length === 0) console.log('Nothing yet.');
  else
    printTable(
      ['TIME (UTC)', 'ACTION', 'DETAIL'],
      actions.map(({ at, action, detail }) => [formatTime(at), action, detail]),
    );
}
