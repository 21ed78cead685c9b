import { customerOf, splitFailure, timelineSteps } from '@elisym-fleet/shared/books';
import type { Job } from '@elisym-fleet/shared/ledger';
import { formatJobPrice } from '@elisym-fleet/shared/orders';
import { formatProgress } from '@elisym-fleet/shared/protocol';
import type { Detail } from '../state.ts';
import { wrap } from '../text.ts';
import { age } from './job-table.ts';
import { cachedLayout, dim, type Line, net, STATUS_STYLES, type Style } from './spans.ts';

const LABEL = 11;
const MOST_CHARACTERS = 20_000;
const GONE = 'no longer kept';

const label = (name: string): Line[number] => dim(` ${name}`.padEnd(LABEL));

function field(name: string, value: string | null | false, columns: number, style?: Style): Line[] {
  if (!value) return [];
  return wrap(value, columns - LABEL).map((text, row) => [label(row === 0 ? name : ''), { text, ...style }]);
}

function section(title: string, lines: Line[]): Line[] {
  return [[], [{ text: ` ${title}`, bold: true }], ...lines];
}

/** Puts a bar before each line, so that a customer's text cannot be mistaken for the dashboard's own. */
function quoted(text: string, job: Job, columns: number): Line[] {
  const lines = wrap(text.slice(0, MOST_CHARACTERS), columns - 3).map((part) => [dim(' │ '), { text: part }]);
  if (text.length <= MOST_CHARACTERS) return lines;
  return [...lines, [dim(` … "elisym jobs show ${job.id.slice(0, 8)} --json" has the rest`)]];
}

function inputLines(job: Job, columns: number): Line[] {
  if (!job.input) return [[dim(` ${GONE}`)]];
  const { text, params, attachment } = job.input;
  return [
    ...quoted(text, job, columns),
    ...field('Params', params ? JSON.stringify(params).slice(0, MOST_CHARACTERS) : null, columns),
    ...field('File', attachment ? `${attachment.name} (${attachment.mime}, ${attachment.size} bytes)` : null, columns),
  ];
}

function resultLines(job: Job, columns: number): Line[] {
  if (!job.result) return [[dim(` ${job.executedAt ? GONE : 'none'}`)]];
  const { text, file } = job.result;
  return [...quoted(text, job, columns), ...field('File', file ? `${file.name} (${file.mime})` : null, columns)];
}

function timelineLines({ job, timeline }: Detail, columns: number): Line[] {
  return timelineSteps(timeline, job.failure).flatMap(({ at, kind, detail, output }) => {
    const time = ` ${at.toDateString().slice(4, 10)} ${at.toTimeString().slice(0, 8)}  `;
    const step = wrap(detail ? `${kind}: ${detail}` : kind, columns - time.length).map(
      (text, row): Line => [dim(row === 0 ? time : ' '.repeat(time.length)), { text }],
    );
    return output ? [...step, ...quoted(output, job, columns)] : step;
  });
}

function layOut(detail: Detail, columns: number): Line[] {
  const { job } = detail;
  const failure = job.failure ? splitFailure(job.failure) : undefined;
  const facts = [
    job.skill,
    job.received > 0n ? `${formatJobPrice(job)}, net ${net(job)}` : formatJobPrice(job),
    job.attempts > 0 && `retries ${job.attempts}`,
    job.tokensIn + job.tokensOut > 0 && `tokens ${job.tokensIn} in, ${job.tokensOut} out`,
    job.liked !== null && (job.liked ? 'liked' : 'disliked'),
  ];
  return [
    ...field('Status', job.status, columns, STATUS_STYLES[job.status]),
    ...field('Progress', job.progress && formatProgress(job.progress), columns),
    ...field('Job', job.id, columns),
    ...field('Customer', customerOf(job), columns),
    ...field('Skill', facts.filter(Boolean).join(' · '), columns),
    ...field('Failure', job.status !== 'delivered' && (failure?.cause ?? null), columns, { color: 'red' }),
    ...section('Timeline', timelineLines(detail, columns)),
    ...section('Input', inputLines(job, columns)),
    ...section('Result', resultLines(job, columns)),
    ...(failure?.output ? section('Output of the last failure', quoted(failure.output, job, columns)) : []),
  ];
}

export const detailLines = cachedLayout(layOut);

const NEXT: Partial<Record<Job['status'], string>> = {
  paid: 'it will be run and delivered',
  executed: 'it will be delivered, and not run again',
};

/** The recovery screen's few lines about its selection. */
export function summaryLines(job: Job, now: number): Line[] {
  const result = job.result ? 'result cached' : 'no cached result';
  const outlook = job.status === 'failed' ? job.failure : NEXT[job.status];
  return [
    [label('Job'), { text: job.id }],
    [label('Customer'), { text: customerOf(job) }],
    [label('Input'), job.input ? { text: job.input.text.slice(0, 500) } : dim(GONE)],
    [label('Net'), { text: `${net(job)} · retries ${job.attempts} · ${result} · age ${age(job, now)}` }],
    [label('Status'), { text: outlook ? `${job.status}: ${outlook}` : job.status, ...STATUS_STYLES[job.status] }],
  ];
}
