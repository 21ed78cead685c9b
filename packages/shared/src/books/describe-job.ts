import type { Job, ListedDebt } from '../ledger/index.ts';
import { filesOf, hasHeldResult } from '../ledger/index.ts';
import { printable } from '../log/index.ts';
import { awaitsPull, formatJobPrice, isDelegated, isFree } from '../orders/index.ts';
import { formatMoney, formatProgress } from '../protocol/index.ts';
import { formatTime, printableLines } from '../wording/index.ts';
import { customerOf } from './describe-customer.ts';
import { debtNote } from './describe-debts.ts';
import { splitFailure, timelineSteps } from './describe-failure.ts';
import { ratingOf } from './job-json.ts';
import type { JobRecord } from './job-record.ts';

const SHOWN_CHARACTERS = 1000;
const SHOWN_LINES = 12;

function describeDebt(debt: ListedDebt): [string, string] {
  const what = `${formatMoney(debt)} to ${debt.payer ?? 'an unknown payer'} (${debt.reason})`;
  if (debt.settlement) return ['Settled', `${what}: ${debtNote(debt)}`];
  if (debt.refundedAt) return ['Refunded', `${what}: ${debt.refundSignature}`];
  if (debt.refundDoubt) return ['Owed', `${what}; unknown whether its refund landed: ${debt.refundSignature}`];
  return ['Owed', debt.refundSignature ? `${what}; refund signed, not yet confirmed: ${debt.refundSignature}` : what];
}

/** A job's details, as labels and values of one line each. */
export function jobFacts({ job, payer, explorer, debts, timeline }: JobRecord): { label: string; value: string }[] {
  const money = (amount: bigint): string => formatMoney({ asset: job.asset, amount });
  const attachment = job.input?.attachment;
  const files = filesOf(job.result);
  // A retry gives the job a fresh set of attempts, and only the timeline remembers the earlier ones.
  const failures = Math.max(job.attempts, timeline.filter(({ kind }) => kind === 'attempt-failed').length);
  const terms = isDelegated(job) ? 'by delegation' : `of which ${money(job.feeAmount)} is the fee`;
  const rows: [string, string | null | undefined | false][] = [
    ['Job', job.id],
    ['Status', job.status + (job.waitingSince ? `, waiting since ${formatTime(job.waitingSince)} UTC` : '')],
    ['Result held', hasHeldResult(job) && 'it ran again; its buyer gets the result or the refund, whichever is first'],
    ['Progress', job.progress && formatProgress(job.progress)],
    ['Skill', job.skill],
    ['Door', job.door],
    [
      'Refused',
      job.result?.refused &&
        `by the skill; ${job.status === 'failed' ? 'this refusal is not charged' : 'a refusal is charged'}`,
    ],
    ['Customer', customerOf({ ...job, payer })],
    ['Conversation', job.session],
    ['Price', isFree(job) ? 'free' : `${formatJobPrice(job)}, ${terms}`],
    [
      'Invoice ends',
      job.status === 'quoted' && !awaitsPull(job) && job.expiresAt && `${formatTime(job.expiresAt)} UTC`,
    ],
    ['Received', !isFree(job) && money(job.received)],
    ['Earned', !isFree(job) && job.status === 'delivered' && money(job.amount - job.feeAmount)],
    ['Transaction', job.signature],
    ['Explorer', explorer],
    ['Payer', payer],
    ...debts.map(describeDebt),
    ['Attempts', `${failures} failed${failures > job.attempts ? `, ${job.attempts} since the last retry` : ''}`],
    ['Last failure', job.failure && splitFailure(job.failure).cause],
    ['Tokens', `${job.tokensIn} in, ${job.tokensOut} out`],
    ['Rating', ratingOf(job) ?? 'none'],
    ['Attachment', attachment && `${attachment.name} (${attachment.mime}, ${attachment.size} bytes)`],
    ...files.map(({ name, mime }): [string, string] => ['Result file', `${name} (${mime})`]),
  ];
  return rows.flatMap(([label, value]) => (value ? [{ label, value: printable(value) }] : []));
}

/** Prints a customer's text with a bar before each line, so that it cannot imitate our own output. */
function quote(heading: string, text: string, full: boolean): string[] {
  const start = Array.from(text.slice(0, 2 * SHOWN_CHARACTERS)).slice(0, SHOWN_CHARACTERS);
  const shown = full ? text : start.join('').split('\n', SHOWN_LINES).join('\n');
  const lines = printableLines(shown.trimEnd()).replace(/^/gm, '  | ');
  const cut = shown.length < text.trimEnd().length;
  return ['', heading, lines, ...(cut ? [`  cut; --full shows all ${Buffer.byteLength(text)} bytes`] : [])];
}

/** The job's input, parameters and result, and what its script printed when it last failed. The text is null once it is no longer kept. */
export function jobTexts({ input, result, executedAt, failure }: Job): { heading: string; text: string | null }[] {
  const params = Object.entries(input?.params ?? {}).map(([key, value]) => `${key} = ${JSON.stringify(value)}`);
  const output = failure && splitFailure(failure).output;
  return [
    { heading: 'Input', text: input?.text ?? null },
    ...(params.length > 0 ? [{ heading: 'Parameters', text: params.join('\n') }] : []),
    ...(result || executedAt ? [{ heading: 'Result', text: result?.text ?? null }] : []),
    ...(output ? [{ heading: 'Output of the last failure', text: output }] : []),
  ];
}

export function describeJob(record: JobRecord, full: boolean): string {
  const steps = timelineSteps(record.timeline, record.job.failure).flatMap(({ at, kind, detail, output }) => [
    printable(`  ${formatTime(at)}  ${kind.padEnd(14)}  ${detail}`).trimEnd(),
    ...(output ? [printableLines(output).replace(/^/gm, '    | ')] : []),
  ]);
  const facts = jobFacts(record).map(({ label, value }) => label.padEnd(14) + value);
  const texts = jobTexts(record.job).flatMap(({ heading, text }) =>
    text === null ? ['', heading, '  no longer kept'] : quote(heading, text, full),
  );
  return [...facts, '', 'Timeline (UTC)', ...steps, ...texts].join('\n');
}
