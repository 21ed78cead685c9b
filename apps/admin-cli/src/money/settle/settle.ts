import { debtJson, formatTotal } from '@elisym-fleet/shared/books';
import { UsageError } from '@elisym-fleet/shared/errors';
import { type Debt, findJob, settleDebts } from '@elisym-fleet/shared/ledger';
import { shortId } from '@elisym-fleet/shared/wording';
import { openAgent, withLedger } from '../../open-agent.ts';
import { printJson } from '../../terminal/output.ts';

interface SettleOptions {
  as: NonNullable<Debt['settlement']>;
  reason: string;
  agent?: string;
  json?: boolean;
}

export async function settle(prefix: string, options: SettleOptions): Promise<void> {
  if (!options.reason.trim()) throw new UsageError('--reason must not be empty');
  const { agent } = await openAgent(options.agent, process.env);
  await withLedger(agent, process.env, async (ledger) => {
    const { id, resultSigned } = await findJob(ledger.db, prefix);
    const settled = await settleDebts(ledger, id, options.as, options.reason);
    if (settled.length === 0) throw new Error(`job ${shortId(id)} owes nothing; "elisym refunds" lists what is owed`);
    if (options.json) printJson(settled.map((debt) => debtJson({ ...debt, resultSigned })));
    else console.log(`${shortId(id)}: ${formatTotal(settled)} is ${options.as.replace('-', ' ')}.`);
  });
}
