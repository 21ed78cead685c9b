import { type BuyersJob, findJobBySecret } from '@elisym-fleet/shared/ledger';
import { solanaAddress } from '@elisym-fleet/shared/protocol';
import { invoiceInstructions } from '@elisym-fleet/shared/solana';
import { PublicKey, type TransactionInstruction, TransactionMessage, VersionedTransaction } from '@solana/web3.js';
import { type Context, Hono } from 'hono';
import { renderSVG } from 'uqr';
import { z } from 'zod';
import type { GatewayParts } from '../dependencies.ts';
import { jobPath } from '../jobs/answer.ts';
import { describeJob } from '../jobs/job-json.ts';
import { publicPath } from '../jobs/public-url.ts';
import { JOB } from '../jobs/routes.ts';
import { jobWaiter } from '../jobs/wait.ts';
import type { PlayWallet } from './shop.ts';

/** Requests share a blockhash for this long, so that strangers cannot use up our calls to the node. */
const BLOCKHASH_MS = 5000;
const PLAY_WAIT_MS = 5000;

const latestBlockhash = z.object({ value: z.object({ blockhash: z.string() }) });

interface OpenInvoice {
  found: BuyersJob;
  link: string;
  instructionsFor(payer: string): TransactionInstruction[];
}

/** What pays an open invoice: its QR code, a transaction for a browser's wallet to sign, and in the demo the play wallet. */
export function paymentRoutes({ agent, ledger, nodes }: GatewayParts, playWallet: PlayWallet | undefined): Hono {
  async function openInvoice(context: Context): Promise<OpenInvoice | undefined> {
    const found = await findJobBySecret(ledger.db, context.req.param('secret') ?? '');
    const link = found && describeJob(found, '', agent).json.pay?.url;
    if (!found || !link) return undefined;
    const { id, recipient, reference, feeAddress, feeAmount, asset, amount } = found.job;
    if (!recipient || !reference || !feeAddress) return undefined;
    const invoice = { recipient, reference, feeAddress, feeAmount, asset, amount, network: agent.network };
    return { found, link, instructionsFor: (payer) => invoiceInstructions(payer, invoice, id) };
  }

  let recent: { at: number; reading: Promise<z.infer<typeof latestBlockhash>> } | undefined;
  async function blockhash(): Promise<string> {
    if (!recent || performance.now() - recent.at > BLOCKHASH_MS) {
      const reading = nodes.call('getLatestBlockhash', [{ commitment: 'confirmed' }], latestBlockhash);
      recent = { at: performance.now(), reading };
    }
    return (await recent.reading).value.blockhash;
  }

  const app = new Hono();
  app.get(`${JOB}/qr.svg`, async (context) => {
    const invoice = await openInvoice(context);
    if (!invoice) return context.notFound();
    return context.body(renderSVG(invoice.link, { border: 4, pixelSize: 4 }), 200, { 'Content-Type': 'image/svg+xml' });
  });

  app.get(`${JOB}/transaction`, async (context) => {
    const { data: account } = solanaAddress.safeParse(context.req.query('account'));
    if (!account) return context.json({ error: 'The account is no Solana address' }, 400);
    const invoice = await openInvoice(context);
    if (!invoice) return context.json({ error: 'This order is paid already, or its invoice has expired' }, 409);
    const message = new TransactionMessage({
      payerKey: new PublicKey(account),
      recentBlockhash: await blockhash(),
      instructions: invoice.instructionsFor(account),
    });
    const compiled =
      context.req.query('version') === '0' ? message.compileToV0Message() : message.compileToLegacyMessage();
    return context.json({
      transaction: Buffer.from(new VersionedTransaction(compiled).serialize()).toString('base64'),
    });
  });

  if (!playWallet) return app;
  const waitWhile = jobWaiter(ledger);
  return app.post(`${JOB}/play`, async (context) => {
    const invoice = await openInvoice(context);
    if (invoice) {
      playWallet.send(invoice.instructionsFor(playWallet.address));
      await waitWhile(invoice.found.job.id, 'quoted', AbortSignal.timeout(PLAY_WAIT_MS));
    }
    return context.redirect(publicPath(context, jobPath({ secret: context.req.param('secret') })), 303);
  });
}
