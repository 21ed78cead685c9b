import { findPurchase, loadResultFiles } from '@elisym-fleet/shared/ledger';
import { Hono } from 'hono';
import type { GatewayParts } from '../dependencies.ts';
import { answer } from './answer.ts';

const JOB = '/jobs/:token{[0-9a-f]{64}}';

/** A job and its files, for whoever has the secret in its address. */
export function jobRoutes(parts: GatewayParts): Hono {
  const { ledger } = parts;
  const app = new Hono();
  app.get(JOB, async (context) => {
    const purchase = await findPurchase(ledger.db, { token: context.req.param('token') });
    return purchase ? answer(context, purchase, parts) : context.notFound();
  });

  app.get(`${JOB}/files/:index{[0-9]{1,3}}`, async (context) => {
    const { job } = (await findPurchase(ledger.db, { token: context.req.param('token') })) ?? {};
    const files = job?.status === 'delivered' && job.result ? await loadResultFiles(ledger.db, job.id, job.result) : [];
    const file = files?.[Number(context.req.param('index'))];
    if (!file) return context.notFound();
    return context.body(new Uint8Array(file.bytes), 200, {
      'Content-Type': 'application/octet-stream',
      'Content-Disposition': `attachment; filename="${file.name.replace(/[^\w.-]/g, '_')}"`,
    });
  });

  return app;
}
