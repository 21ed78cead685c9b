import { debtJson, debtNote, formatTotal } from '@elisym-fleet/shared/books';
import { listOwed } from '@elisym-fleet/shared/ledger';
import { printable } from '@elisym-fleet/shared/log';
import { formatMoney } from '@elisym-fleet/shared/protocol';
import { describeUnknownRefund } from '@elisym-fleet/shared/refunds';
import { formatTime, shortId } from '@elisym-fleet/shared/wording';
import { openAgent, withLedger } from '../../open-agent.ts';
import { printJson, printTable } from '../../terminal/output.ts';

export async function refunds(name: string | undefined, options: { json?: boolean }): Promise<void> {
  const { env } = process;
  const { agent } = await openAgent(name, env);
  const debts = await withLedger(agent, env, ({ db }) => listOwed(db));
  if (options.json) return printJson(debts.map(debtJson));
  if (debts.length === 0) return console.log('Nothing is owed.');
  printTable(
    ['JOB', 'AMOUNT', 'REASON', 'PAYER', 'SINCE (UTC)', 'NOTE'],
    debts.map((debt) => [
      shortId(debt.jobId),
      formatMoney(debt),
      debt.reason,
      debt.payer ?? 'unknown',
      formatTime(debt.createdAt),
      debtNote(debt),
    ]),
  );
  for (const { jobId, refundSignature, refundDoubt } of debts) {
    if (!refundSignature || !refundDoubt) continue;
    console.log(`\n${shortId(jobId)}: ${printable(describeUnknownRefund(refundSignature, refundDoubt))}`);
  }
  const flag = name === undefined ? '' : ` --agent ${name}`;
  console.log(`\n${formatTotal(debts)} owed. Pay with "elisym refund <job>${flag}" or "elisym refund --all${flag}".`);
}
