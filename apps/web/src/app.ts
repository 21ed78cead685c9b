import type { RequestListener } from 'node:http';
import { fileURLToPath } from 'node:url';
import { withTimeout } from '@elisym-fleet/shared/async';
import { healthOf, readFacts } from '@elisym-fleet/shared/availability';
import { filesToSave, readRecord } from '@elisym-fleet/shared/books';
import type { Agent } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { findJob, type Ledger, liveServices, UnknownJob } from '@elisym-fleet/shared/ledger';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import type { Queues } from '@elisym-fleet/shared/queues';
import { getRequestListener } from '@hono/node-server';
import { serveStatic } from '@hono/node-server/serve-static';
import { type Context, Hono } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import { runAction } from './actions.ts';
import { download } from './download.ts';
import { loopbackHostsOnly, refuseCrossSite, securityHeaders } from './guard.ts';
import { blockedPage, confirmBlockPage } from './pages/blocked.ts';
import { pageBack } from './pages/button.ts';
import { jobPage } from './pages/job.ts';
import { jobListPage } from './pages/job-list.ts';
import { layout, type Page } from './pages/layout.ts';
import { messagesPage } from './pages/messages.ts';
import { notDonePage, notFoundPage, unavailablePage } from './pages/notices.ts';
import { overviewPage } from './pages/overview.ts';
import { refundsPage } from './pages/refunds.ts';
import { skillsPage } from './pages/skills.ts';
import { walletPage } from './pages/wallet.ts';
import { requirePassword } from './password.ts';
import { statementDownload } from './statement.ts';

const BOARD = '/queues';
const MAX_FORM_BYTES = 16_384;
/** How long a page waits. A query to a Postgres that hangs fails only much later, and one to Redis never does. */
const ANSWER_MS = 8000;
const UNANSWERED =
  'the database or the queues did not answer. If they stopped just as the change was saved it may yet appear, so look before you press again';

export interface Site {
  agent: Agent;
  ledger: Ledger;
  queues: Queues;
  password: string | undefined;
  log: Logger;
}

export function createListener({ agent, ledger, queues, password, log }: Site): RequestListener {
  const { db } = ledger;
  const show = (context: Context, page: Page): Response | Promise<Response> =>
    context.html(layout(agent, page), page.status);

  /** The page for an error. An unexpected error's text goes only to the log, since it may name the database's host and user. */
  async function explain(error: unknown): Promise<Page> {
    if (error instanceof UnknownJob) return notFoundPage(error.message);
    if (error instanceof UsageError) return notDonePage(error.message, '/', 400);
    log.warn(`a web page failed: ${describeError(error)}`);
    const answers = await withTimeout(liveServices(db), 1000, 'the database').catch(() => false);
    return unavailablePage(answers ? 'page' : 'database', agent.name);
  }

  async function read(context: Context, page: Promise<Page>): Promise<Response> {
    const whole = page.then(async (own) => ({
      ...own,
      problems: own.problems ?? healthOf(await readFacts(db, agent.settings), agent.name).problems,
    }));
    return show(context, await withTimeout(whole, ANSWER_MS, 'the database').catch(explain));
  }

  const app = new Hono({ strict: false });
  app.use(securityHeaders(BOARD), refuseCrossSite, password ? requirePassword(password) : loopbackHostsOnly);
  app.get('/static/:file{[a-z]+\\.[a-z]+}', serveStatic({ root: fileURLToPath(new URL('.', import.meta.url)) }));
  app.get('/', (context) => read(context, overviewPage(agent, db, queues)));
  app.get('/jobs', (context) => {
    const id = context.req.query('id')?.trim();
    if (id) return context.redirect(`/jobs/${encodeURIComponent(id)}`);
    return read(context, jobListPage(db, agent, context.req.query()));
  });
  app.get('/jobs/:id', (context) =>
    read(
      context,
      readRecord(db, context.req.param('id'), agent.network).then((record) =>
        jobPage(db, agent, record, context.req.raw.signal),
      ),
    ),
  );
  app.get('/jobs/:id/:folder/:name', async (context) => {
    const { id, folder, name } = context.req.param();
    const listing = findJob(db, id).then((job) =>
      filesToSave(db, job, agent.settings.blossom.server, context.req.raw.signal),
    );
    const file = (await withTimeout(listing, ANSWER_MS, 'the database')).find(
      (each) => each.folder === folder && each.name === name,
    );
    if (!file) return show(context, notFoundPage('the job has no such file, or it is no longer kept'));
    return download(context, file, log).catch((error: unknown) => {
      log.warn(`a download failed: ${describeError(error)}`);
      const cause =
        'the file could not be read from the ledger or the Blossom server; the log of the web service gives the cause';
      return show(context, notDonePage(cause, pageBack(`/jobs/${id}`), 502));
    });
  });
  app.get('/skills', (context) => read(context, skillsPage(db, agent)));
  app.get('/refunds', (context) => read(context, refundsPage(db, agent, context.req.query())));
  app.get('/wallet', (context) => read(context, walletPage(db, agent)));
  // Adding up a year may take longer than a page waits.
  app.get('/wallet/statement.csv', (context) => statementDownload(db, context.req.query()));
  app.post('/actions/:action', bodyLimit({ maxSize: MAX_FORM_BYTES }), async (context) => {
    const form = new URLSearchParams(await context.req.text());
    const [subject, back] = [form.get('subject'), pageBack(form.get('back'))];
    if (subject === null) throw new UsageError('the form has no subject');
    const waiting = new AbortController();
    try {
      const press = { action: context.req.param('action'), subject, signal: waiting.signal };
      await withTimeout(runAction(ledger, queues, press), ANSWER_MS, 'the database');
      return context.redirect(back, 303);
    } catch (error) {
      waiting.abort();
      if (error instanceof UsageError || error instanceof UnknownJob)
        return show(context, notDonePage(error.message, back, 400));
      log.warn(`a button failed: ${describeError(error)}`);
      return show(context, notDonePage(UNANSWERED, back, 503));
    }
  });
  // A browser comes here when it opens a "Not done" page again.
  app.get('/actions/*', (context) => context.redirect('/'));
  app.get('/messages', (context) => read(context, messagesPage(db, agent, context.req.query())));
  app.get('/blocked', (context) => read(context, blockedPage(db, agent)));
  app.get('/blocked/new', (context) => show(context, confirmBlockPage(context.req.query())));

  let board: Promise<Hono> | undefined;
  app.all(`${BOARD}/*`, async (context) => {
    board ??= import('./board.ts').then(({ createBoard }) => createBoard(BOARD, agent.name, queues));
    const answer = Promise.resolve((await board).fetch(context.req.raw, context.env));
    return withTimeout(answer, ANSWER_MS, 'the queues').catch(() =>
      show(context, unavailablePage('queues', agent.name)),
    );
  });

  app.notFound((context) => show(context, notFoundPage('there is no such page')));
  app.onError(async (error, context) => show(context, await explain(error)));
  // Hono would replace the global Request and Response, which the model clients in this process rely on.
  return getRequestListener(app.fetch, { overrideGlobalObjects: false });
}
