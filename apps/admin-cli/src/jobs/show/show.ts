import { debtJson, describeJob, type JobRecord, jobJson, readRecord } from '@elisym-fleet/shared/books';
import { filesOf } from '@elisym-fleet/shared/ledger';
import { openAgent, withLedger } from '../../open-agent.ts';
import { printJson } from '../../terminal/output.ts';
import { nameAndJob } from '../job-argument.ts';

function recordJson({ job, payer, explorer, debts, timeline }: JobRecord): Record<string, unknown> {
  const { input, result } = job;
  // An attachment's key is the customer's secret, and stays out.
  const file = input?.attachment;
  const attachment = file ? { name: file.name, mime: file.mime, size: file.size } : null;
  const files = filesOf(result).map(({ name, mime }) => ({ name, mime }));
  return {
    ...jobJson(job),
    payer,
    explorer,
    failure: job.failure,
    input: input && { text: input.text, params: input.params ?? {}, attachment },
    conversation: job.session,
    result: result && { text: result.text, file: files[0] ?? null, files, refused: result.refused ?? false },
    debts: debts.map((debt) => ({ ...debtJson(debt), refunded_at: debt.refundedAt })),
    timeline,
  };
}

export async function jobsShow(args: string[], options: { full?: boolean; json?: boolean }): Promise<void> {
  const { name, id } = nameAndJob(args, 'show');
  const { agent } = await openAgent(name, process.env);
  const record = await withLedger(agent, process.env, ({ db }) => readRecord(db, id, agent.network));
  if (options.json) printJson(recordJson(record));
  else console.log(describeJob(record, options.full ?? false));
}
