import type { BuyersJob } from '@elisym-fleet/shared/ledger';
import { isFree } from '@elisym-fleet/shared/orders';
import type { Skill } from '@elisym-fleet/shared/skills';
import { html } from 'hono/html';
import { jobPath } from '../../jobs/answer.ts';
import { describeJob, hasEnded, isUnpaid, type JobJson } from '../../jobs/job-json.ts';
import { skillPath } from '../../jobs/public-url.ts';
import { formValues } from '../params.ts';
import type { Shop } from '../shop.ts';
import { orderForm } from './form.ts';
import { invoice } from './invoice.ts';
import type { Markup, Page } from './layout.ts';
import { plainText } from './markdown.ts';
import { moneyNotices, receipt } from './money.ts';
import { result } from './result.ts';
import { shownInput } from './skill.ts';

/** How often the page is read again: while its buyer watches it, and while only a refund or a late payment can change it. */
const REFRESH_SECS = { watched: 2, unlikely: 10 };
const SHOWN_INPUT_CHARACTERS = 2000;

interface Stage {
  title: string;
  body: Markup;
  /** The job goes no further than its present step. */
  isStopped?: true;
}

function atWork(found: BuyersJob, { progress }: JobJson): Markup {
  const { percent, text } = progress ?? {};
  return html`<div class="centre">
    <h2>${isFree(found.job) ? 'Working on it' : 'Paid. Working on it'}</h2>
    ${percent !== undefined && html`<p class="amount">${percent}%</p>`}
    <progress max="100" ${percent !== undefined && html`value="${percent}"`} aria-label="Progress"></progress>
    ${text && plainText(text)}
    <p class="hint">The result will appear here. You can close this page and come back to it.</p>
  </div>`;
}

function stageOf(shop: Shop, found: BuyersJob, json: JobJson, skill: Skill | undefined, opensAccount: boolean): Stage {
  const { job, x402 } = found;
  const again = shop.path(skill ? skillPath('skills', skill) : '/');
  const stopped = (title: string, text: Markup | string): Stage => ({
    title,
    isStopped: true,
    body: html`<div class="centre"><h2>${title}</h2><div>${text}</div><a class="button quiet" href="${again}">Order again</a></div>`,
  });
  if (json.pay) return { title: 'Waiting for payment', body: invoice(shop, job, json.pay, json.url, opensAccount) };
  if (x402?.isPending)
    return {
      title: 'Confirming',
      body: html`<h2>Confirming your payment</h2><p>It has been sent. Do not pay again.</p>`,
    };
  if (isUnpaid(found) && (x402 || job.status === 'failed'))
    return stopped('The payment did not go through', 'The network has not accepted it, so the price was not taken.');
  if (isUnpaid(found))
    return stopped(
      'The invoice has expired',
      'Do not pay it now. If your payment is already on its way, keep this page: it will show what became of it.',
    );
  if (!hasEnded(found)) return { title: 'Working', body: atWork(found, json) };
  if (json.refused) {
    const isCharged = !isFree(job) && job.status === 'delivered' && !json.refund;
    const charge = isCharged && html`<p class="hint">This skill charges for a job that it declines.</p>`;
    return stopped('The skill declined this job', html`${plainText(json.error ?? '')}${charge}`);
  }
  if (job.status === 'failed') return stopped('The job failed', 'The skill could not finish the work.');
  if (json.result === undefined)
    return {
      title: 'Done',
      body: html`<h2>The result is no longer kept</h2><p>This job was done, and its input and result have since been deleted.</p>`,
    };
  return { title: 'Done', body: result(json, skill) };
}

function steps(found: BuyersJob, { isStopped }: Stage): Markup {
  const names = isFree(found.job) ? ['Order', 'Work', 'Result'] : ['Order', 'Payment', 'Work', 'Result'];
  const reached = isUnpaid(found) ? 1 : hasEnded(found) && !isStopped ? names.length : names.length - 2;
  const items = names.map((name, index) =>
    index === reached
      ? html`<li class="${isStopped ? 'stopped' : 'current'}" aria-current="step">${name}</li>`
      : html`<li class="${index < reached && 'done'}">${name}</li>`,
  );
  return html`<ol class="steps" aria-label="Steps">${items}</ol>`;
}

function sent({ job: { input } }: BuyersJob): Markup | undefined {
  if (!input || (!input.text.trim() && !input.params && !input.attachment)) return undefined;
  const isLong = input.text.length > SHOWN_INPUT_CHARACTERS;
  const text = isLong ? `${input.text.slice(0, SHOWN_INPUT_CHARACTERS)}…` : input.text;
  return html`<h2>What you sent</h2>${shownInput(text, input.params, input.attachment?.name)}`;
}

function nextMessage(shop: Shop, { job, conversation }: BuyersJob, skill: Skill | undefined): Markup | undefined {
  if (!conversation || !skill?.context || !job.input) return undefined;
  const values = formValues(skill, { params: job.input.params });
  values.set('conversation', conversation);
  return html`<h2>Go on with the conversation</h2>${orderForm(shop, skill, values)}`;
}

/** `skill` is undefined once it is no longer sold. The page's script replaces each `data-region` when it changes. */
export function jobPage(shop: Shop, found: BuyersJob, skill: Skill | undefined, opensAccount: boolean): Page {
  const { json, status } = describeJob(found, shop.path(jobPath(found)), shop.agent);
  const stage = stageOf(shop, found, json, skill, opensAccount);
  const address = shop.url(jobPath(found));
  const next = hasEnded(found) && nextMessage(shop, found, skill);
  const body = html`<div class="intro"><h1>${found.job.skill}</h1></div>
    <p class="notice bad" data-stale role="alert" hidden>The shop does not answer, so this page may be out of date. It keeps trying. If you have paid, do not pay again.</p>
    <p class="unseen" data-announce role="status"></p>
    <div data-region="steps">${steps(found, stage)}</div>
    <div class="columns">
      <div class="stack">
        <div class="stack" data-region="money">${found.payments.length + found.debts.length > 0 && moneyNotices(shop, found)}</div>
        <section class="card ${json.result !== undefined && 'unprinted'}" data-region="stage">${stage.body}</section>
        <section class="card unprinted" data-region="next">${next}</section>
      </div>
      <div class="stack">
        <section class="card keep">
          <h2>Keep this page's address</h2>
          <p>It is the only way back to your order, and anyone who has it can read the result.</p>
          <code>${address}</code>
          <button type="button" class="button quiet" data-copy="${address}" hidden>Copy the address</button>
        </section>
        <section class="card" data-region="receipt">${receipt(shop, found)}</section>
        <section class="card unprinted" data-region="sent">${sent(found)}</section>
      </div>
    </div>`;
  const isWatched = !hasEnded(found) && !stage.isStopped;
  const mayChange = isUnpaid(found) || json.refund?.status === 'owed';
  const refreshSecs = isWatched ? REFRESH_SECS.watched : mayChange ? REFRESH_SECS.unlikely : undefined;
  return { title: `${stage.title}: ${found.job.skill}`, body, status, refreshSecs, hasForm: Boolean(next) };
}
