import { walletHistory } from '@elisym-fleet/payment-watcher';
import { debtJson, formatTotal } from '@elisym-fleet/shared/books';
import type { Agent } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import {
  type Db,
  findJob,
  goodwillLeft,
  grantGoodwill,
  type Ledger,
  type ListedDebt,
  listDebtsOfJob,
  listOwed,
  loadDebt,
} from '@elisym-fleet/shared/ledger';
import { printable } from '@elisym-fleet/shared/log';
import { formatMoney } from '@elisym-fleet/shared/protocol';
import { Refunder, type RefundOutcome, type WalletHistory } from '@elisym-fleet/shared/refunds';
import { Nodes } from '@elisym-fleet/shared/solana';
import { shortId } from '@elisym-fleet/shared/wording';
import { commandLog, openAgent, withLedger } from '../../open-agent.ts';
import { printJson } from '../../terminal/output.ts';
import { confirm, isInteractive } from '../../terminal/prompts.ts';
import { positiveAmount } from '../amount.ts';
import { payDebts } from './pay-debts.ts';

interface RefundOptions {
  all?: boolean;
  goodwill?: string;
  reason?: string;
  agent?: string;
  yes?: boolean;
  json?: boolean;
}

async function debtsOfJob(db: Db, prefix: string): Promise<ListedDebt[]> {
  const debts = await listDebtsOfJob(db, (await findJob(db, prefix)).id);
  if (debts.length > 0) return debts;
  throw new Error(`job ${prefix} owes nothing; "elisym refunds" lists what is owed`);
}

/** Books the debt, once the operator has confirmRefunds to it. */
async function bookGoodwill(
  ledger: Ledger,
  history: WalletHistory,
  prefix: string,
  typed: string,
  { reason = '', yes }: RefundOptions,
): Promise<void> {
  const { id, asset } = await findJob(ledger.db, prefix);
  await history.bookRefundsOf(id);
  const left = await goodwillLeft(ledger.db, id);
  const amount = typed.toLowerCase() === 'all' ? left : positiveAmount(typed, asset, '--goodwill');
  if (amount === 0n) {
    // "all" is being typed again, and pays what it booked the first time.
    if ((await listDebtsOfJob(ledger.db, id)).some((debt) => debt.reason === 'goodwill')) return;
    throw new Error('nothing of this job is left to refund');
  }
  // Unlike a debt, this is new money, so it needs a yes even with no terminal.
  if (
    !yes &&
    !(await confirm({ message: `Give back ${formatMoney({ asset, amount })} of job ${shortId(id)}?`, flag: '--yes' }))
  ) {
    throw new Error('declined; nothing was paid');
  }
  await grantGoodwill(ledger, id, { asset, amount }, reason);
}

function confirmRefunds(agent: Agent, debts: ListedDebt[], { all }: RefundOptions): Promise<boolean> {
  const payers = [...new Set(debts.map((debt) => debt.payer ?? 'an unknown payer'))];
  const to = payers.length === 1 ? payers[0] : `${payers.length} payers`;
  const sent = debts.some((debt) => debt.reason === 'failed' && debt.resultSigned);
  const warning = sent ? 'A result may have been sent for some of this. ' : '';
  const message = `${warning}Refund ${formatTotal(debts)} to ${to} from "${agent.name}" on ${agent.network}${all ? ', less any dust' : ''}?`;
  return confirm({ message, flag: '--yes' });
}

function printOutcome(debt: ListedDebt, outcome: RefundOutcome): void {
  const about = `${shortId(debt.jobId)}: ${formatMoney(debt)}`;
  if (outcome.status === 'owed') console.error(printable(`${about} is still owed: ${outcome.problem}`));
  else if (outcome.status === 'unknown') console.error(printable(`${about} may be owed: ${outcome.problem}`));
  else if (outcome.status === 'dust') console.log(printable(`${about} is passed over: ${outcome.problem}`));
  else if (outcome.status !== 'refunded') console.log(`${about} is no longer owed`);
  else
    console.log(`${about} ${debt.refundedAt ? 'was already ' : ''}refunded to ${debt.payer} in ${outcome.signature}`);
}

function outcomeJson(debt: ListedDebt, outcome: RefundOutcome): Record<string, unknown> {
  return {
    ...debtJson(debt),
    status: 'problem' in outcome ? 'owed' : outcome.status,
    problem: 'problem' in outcome ? outcome.problem : null,
    passed_over: outcome.status === 'dust',
  };
}

export async function refund(job: string | undefined, options: RefundOptions): Promise<void> {
  const { env } = process;
  if ((job === undefined) === !options.all) throw new UsageError('give either a job or --all');
  if (options.reason !== undefined && options.goodwill === undefined)
    throw new UsageError('--reason goes with --goodwill');
  if (job !== undefined && !/^[0-9a-f]{4,64}$/i.test(job)) {
    throw new UsageError('name the job by 4 to 64 hex digits from the start of its id, and the agent with --agent');
  }
  const { agent, secrets } = await openAgent(options.agent, env, { secrets: ['wallet'] });
  const { walletKey } = secrets;
  const keyless = new Error(
    `"${agent.name}" has no wallet key to pay with; set payment.solana_secret_key or ELISYM_SOLANA_SECRET_KEY`,
  );

  const rpc = new Nodes(agent.rpcUrl, agent.network);
  await withLedger(agent, env, async (ledger) => {
    const history = walletHistory(agent, ledger, rpc, commandLog(env));
    if (job && options.goodwill !== undefined) {
      if (!walletKey) throw keyless;
      await bookGoodwill(ledger, history, job, options.goodwill, options);
    }
    const debts = await (job ? debtsOfJob(ledger.db, job) : listOwed(ledger.db));
    const owed = debts.filter((debt) => !debt.refundedAt);
    if (!walletKey && owed.some((debt) => !debt.refundSignature)) throw keyless;
    const asks = owed.length > 0 && !options.yes && options.goodwill === undefined && isInteractive();
    if (asks && !(await confirmRefunds(agent, owed, options))) throw new Error('declined; nothing was paid');

    const outcomes: [ListedDebt, RefundOutcome][] = [];
    const refunder = new Refunder({ agent, ledger, rpc, history, walletKey, paysDust: !options.all });
    for await (const [debt, outcome] of payDebts(ledger.db, refunder, debts)) {
      outcomes.push([{ ...debt, ...(await loadDebt(ledger.db, debt.id)) }, outcome]);
      if (!options.json) printOutcome(debt, outcome);
    }

    if (options.json) printJson(outcomes.map(([debt, outcome]) => outcomeJson(debt, outcome)));
    else if (debts.length === 0) console.log('Nothing is owed.');
    const left = outcomes
      .filter(([, outcome]) => outcome.status === 'owed' || outcome.status === 'unknown')
      .map(([debt]) => debt);
    if (left.length === 0) return;
    // Not thrown: leaving at once could cut off a long list on a pipe.
    console.error(`error: ${formatTotal(left)} is not known to be refunded, and stays listed in "elisym refunds"`);
    process.exitCode = 1;
  }).finally(() => rpc.close());
}
