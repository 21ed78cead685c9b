import { fileURLToPath } from 'node:url';
import { createBullBoard } from '@bull-board/api';
import { BullMQAdapter } from '@bull-board/api/bullMQAdapter';
import { HonoAdapter } from '@bull-board/hono';
import type { Queues } from '@elisym-fleet/shared/queues';
import { serveStatic } from '@hono/node-server/serve-static';
import { Hono } from 'hono';

/** The build puts Bull Board's own files beside the bundle. */
const UI = fileURLToPath(new URL('./bull-board', import.meta.url));

/**
 * The buttons of Bull Board that are allowed: they only make a service look at a job sooner, or again. Any other could
 * hold a paid job back while the agent goes on taking money, or put something other than a job's id in a queue.
 */
const HARMLESS = /\/(retry|retry\/:queueStatus|promote|resume|rate-limit\/release)$/;
const REFUSAL =
  'Only retry, promote and resume are allowed: the rest could strand paid jobs. To pause, stop the agent.';

const DESCRIPTIONS: Record<string, string> = {
  run: 'Paid jobs, for the workers. To rerun a failed job, use "elisym recover --failed".',
  deliver: 'Results, for ingest to send. A job that is delivered is not sent again.',
};

export function createBoard(path: string, agentName: string, queues: Queues): Hono {
  const serverAdapter = new HonoAdapter(serveStatic).setBasePath(path);
  createBullBoard({
    serverAdapter,
    queues: queues.bullmq.map(
      (queue) =>
        new BullMQAdapter(queue, {
          description: DESCRIPTIONS[queue.name],
          externalJobUrl: ({ data }) => ({ displayText: 'Ledger', href: `/jobs/${encodeURIComponent(data?.id)}` }),
        }),
    ),
    options: {
      uiBasePath: UI,
      uiConfig: { boardTitle: agentName, hideDocsLink: true, miscLinks: [{ text: 'Overview', url: '/' }] },
      handlerHooks: {
        before: ({ method, route }) => ({ allow: method === 'get' || HARMLESS.test(route), message: REFUSAL }),
      },
    },
  });
  return new Hono({ strict: false }).route(path, serverAdapter.registerPlugin());
}
