import { fileURLToPath } from 'node:url';
import { createBullBoard } from '@bull-board/api';
import { BullMQAdapter } from '@bull-board/api/bullMQAdapter';
import { HonoAdapter } from '@bull-board/hono';
import type { Queues } from '@elisym-fleet/shared/queues';
import { commandLine } from '@elisym-fleet/shared/wording';
import { serveStatic } from '@hono/node-server/serve-static';
import { Hono } from 'hono';

/** The build puts Bull Board's own files beside the bundle. */
const UI = fileURLToPath(new URL('./bull-board', import.meta.url));

export function createBoard(path: string, agentName: string, queues: Queues): Hono {
  const refusal =
    'The queues cannot be changed here, since that could strand paid jobs. ' +
    `"${commandLine('pause', agentName)}" stops sales, and "${commandLine('recover', agentName)}" queues waiting jobs again.`;
  const descriptions: Record<string, string> = {
    run: `Paid jobs, for the workers. To rerun failed jobs, use "${commandLine('recover', agentName, '--failed')}".`,
    deliver: 'Results, for ingest to send. A job that is delivered is not sent again.',
  };
  const serverAdapter = new HonoAdapter(serveStatic).setBasePath(path);
  createBullBoard({
    serverAdapter,
    queues: queues.bullmq.map(
      (queue) =>
        new BullMQAdapter(queue, {
          // Its buttons come all together or not at all, and most could hold paid jobs back while the agent goes on selling.
          readOnlyMode: true,
          description: descriptions[queue.name],
          externalJobUrl: ({ data }) => ({ displayText: 'Ledger', href: `/jobs/${encodeURIComponent(data?.id)}` }),
        }),
    ),
    options: {
      uiBasePath: UI,
      uiConfig: { boardTitle: agentName, hideDocsLink: true, miscLinks: [{ text: 'Overview', url: '/' }] },
      handlerHooks: {
        before: ({ method }) => ({ allow: method === 'get', message: refusal }),
      },
    },
  });
  return new Hono({ strict: false }).route(path, serverAdapter.registerPlugin());
}
