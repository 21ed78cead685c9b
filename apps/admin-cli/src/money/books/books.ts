import { catchUp } from '@elisym-fleet/payment-watcher';
import {
  amountsJson,
  describeFeePayerCosts,
  describeMovement,
  feePayerJson,
  reconciliationLines,
} from '@elisym-fleet/shared/books';
import { feePayerCosts, listUnexplained, reconcile } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import { ASSETS, assetsOn, formatAmount, symbolOf } from '@elisym-fleet/shared/protocol';
import { balanceOf } from '@elisym-fleet/shared/solana';
import { formatTime } from '@elisym-fleet/shared/wording';
import { parseLimit } from '../../limit.ts';
import { commandLog, openAgent, withLedger } from '../../open-agent.ts';
import { printJson, printTable, printWarning } from '../../terminal/output.ts';
import { withNode } from '../node.ts';

const MAX_LIMIT = 100_000;

export async function books(name: string | undefined, options: { limit: string; json?: boolean }): Promise<void> {
  const { env } = process;
  const limit = parseLimit(options.limit, MAX_LIMIT);
  const { agent } = await openAgent(name, env);
  const failed = (error: unknown): undefined => {
    printWarning(`the books may be behind the chain: ${describeError(error)}`);
    process.exitCode = 1;
  };
  await withLedger(agent, env, async (ledger) => {
    await catchUp(agent, ledger, commandLog(env)).catch(failed);
    const reconciliations = await reconcile(ledger.db);
    const balances = await withNode(agent, (rpc) =>
      Promise.all(reconciliations.map(({ asset }) => balanceOf(rpc, agent.address, asset, agent.network))),
    ).catch(failed);
    const columns = reconciliations.map((reconciliation, index) => ({
      asset: reconciliation.asset,
      lines: reconciliationLines(reconciliation, balances?.[index]),
    }));
    const unexplained = await listUnexplained(ledger.db, limit);
    const feePayer = await feePayerCosts(ledger.db, {});
    if (options.json) {
      return printJson({
        assets: columns.map(({ asset, lines }) => ({
          asset,
          ...amountsJson(asset, Object.fromEntries(lines.map(({ key, amount }) => [key, amount]))),
        })),
        fee_payer: feePayerJson(feePayer),
        unexplained: unexplained.map(({ signature, at, changes }) => ({
          signature,
          at,
          ...Object.fromEntries(
            ASSETS.flatMap((asset) => Object.entries(amountsJson(asset, { [asset]: changes[asset] }))),
          ),
        })),
      });
    }
    const shown = columns.filter(({ asset }) => assetsOn(agent.network).includes(asset));
    printTable(
      ['', ...shown.map(({ asset }) => symbolOf(asset))],
      (columns[0]?.lines ?? []).map(({ label }, row) => [
        label,
        ...shown.map(({ asset, lines }) => formatAmount({ asset, amount: lines[row]?.amount ?? 0n })),
      ]),
    );
    if (feePayer.transactions > 0) console.log(`\n${describeFeePayerCosts(feePayer)}`);
    if (unexplained.length === 0) return;
    console.log('\nThe latest transactions that no job explains:');
    printTable(
      ['TIME (UTC)', 'CHANGE', 'SIGNATURE'],
      unexplained.map((movement) => [formatTime(movement.at), describeMovement(movement), movement.signature]),
    );
  });
}
