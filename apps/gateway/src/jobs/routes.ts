import { loadResultFiles } from '@elisym-fleet/shared/files';
import { findJobBySecret } from '@elisym-fleet/shared/ledger';
import { Hono } from 'hono';
import type { GatewayParts } from '../dependencies.ts';
import { answer } from './answer.ts';
import { spareIfPaid } from './rate-limit.ts';
import { fileSender } from './send-file.ts';

export const JOB = '/jobs/:secret{[0-9a-f]{64}}';

/** A job and its files, for whoever has the secret in its address. */
export function jobRoutes(parts: GatewayParts): Hono {
  const { ledger } = parts;
  const sendFile = fileSender(parts.log);
  const app = new Hono();
  app.get(JOB, async (context) => {
    const found = await findJobBySecret(ledger.db, context.req.param('secret'));
    return found ? answer(context, found, parts) : context.notFound();
  });

  app.get(`${JOB}/files/:index{[0-9]{1,3}}`, async (context) => {
    const { job } = (await findJobBySecret(ledger.db, context.req.param('secret'))) ?? {};
    if (job?.status !== 'delivered') return context.notFound();
    spareIfPaid(context, job);
    const file = (await loadResultFiles(ledger.db, job))?.[Number(context.req.param('index'))];
    return file ? sendFile(context, job.id, file) : context.notFound();
  });

  return app;
}
