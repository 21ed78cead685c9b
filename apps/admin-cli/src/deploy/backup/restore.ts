import { restoreBackup } from '@elisym-fleet/fleet';
import { catchUp } from '@elisym-fleet/payment-watcher';
import { listHoles } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import { commandLog, openAgent, withLedger } from '../../open-agent.ts';
import { printJson, printWarning } from '../../terminal/output.ts';

export async function restore(
  file: string,
  wanted: string | undefined,
  options: { ledgerOnly?: boolean; json?: boolean },
): Promise<void> {
  const { env } = process;
  const log = commandLog(env);
  const { name, takenAt } = await restoreBackup(file, { name: wanted, ledgerOnly: options.ledgerOnly }, env, log);
  const problem = await openAgent(name, env)
    .then(({ agent }) =>
      withLedger(agent, env, async (ledger) => {
        await catchUp(agent, ledger, log);
        if ((await listHoles(ledger.db)).length > 0)
          throw new Error(
            'the node lacks some of the history; add one that has it to SOLANA_RPC_URL, and start the agent',
          );
      }),
    )
    .catch(describeError);
  if (problem)
    printWarning(`it has not caught up with the chain, and refunds none of the backup's jobs until it has: ${problem}`);
  if (options.json) return printJson({ name, taken_at: takenAt, caught_up: !problem });
  console.log(`Restored the ${options.ledgerOnly ? 'ledger of' : 'agent'} ${name}, as it was at ${takenAt}.
Make sure that nothing runs on the old ledger, and run "elisym start ${name}". "elisym books ${name}" lists payments that the backup does not know.`);
}
