import { awaitHttpJob, checkOutput, NotPaid, type Purchase } from '@elisym-fleet/customer';
import { formerKeysOf } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { parseAmount, STABLECOIN } from '@elisym-fleet/shared/protocol';
import { transactionOutcomes } from '@elisym-fleet/shared/solana';
import { openAgent } from '../../open-agent.ts';
import { KeptPurchase } from '../hire/kept-purchase.ts';
import { customerOf, noteCharge } from '../hire/over-nostr.ts';
import { type OutputOptions, printProgress, printResult } from '../hire/print-result.ts';
import { parseTimeout } from '../hire/timeout.ts';
import { type Bought, readPurchases } from './list.ts';

interface ResultOptions extends OutputOptions {
  from?: string;
  timeout: string;
}

type Waiting = OutputOptions & { timeoutMs: number };

function findById(given: string, all: Bought[]): Bought {
  const start = given.toLowerCase();
  if (!/^[0-9a-f]{4,64}$/.test(start))
    throw new UsageError('name a job by 4 to 64 hex digits from the start of its id, or by its URL');
  const [found, other] = all.filter(({ purchase }) => purchase.job.startsWith(start));
  if (!found) throw new Error(`no job ${start} has been bought here; "elisym purchases" lists those that have`);
  if (other) throw new UsageError(`several purchases start with ${start}; give more of the id`);
  return found;
}

async function overHttp(url: string, kept: KeptPurchase, options: Waiting): Promise<void> {
  const listener = { paid: (signature: string) => kept.confirm(signature), progressed: printProgress };
  const bought = await awaitHttpJob(url, options.timeoutMs, listener);
  // A shop sends no receipt, and does no work for an invoice that is unpaid.
  const signature = kept.purchase?.payment?.signature;
  if (signature) await kept.confirm(signature);
  await printResult(bought, kept.purchase, options);
}

async function overNostr(
  buyer: string,
  purchase: Extract<Purchase, { door: 'nostr' }>,
  kept: KeptPurchase,
  options: Waiting,
): Promise<void> {
  const { job, payment, delegated } = purchase;
  // The wallet's key is not even read.
  const opened = await openAgent(buyer, process.env, { secrets: ['nostr'] });
  // The seller answers the key that ordered, which may have been replaced since.
  const former = formerKeysOf(opened.agent, 'nostr').find(({ replaced_at }) => purchase.at < replaced_at);
  const nostrKey = former ? opened.secrets.formerKeys?.[former.public] : opened.secrets.nostrKey;
  const customer = customerOf(
    { ...opened, secrets: { ...opened.secrets, nostrKey } },
    { ...purchase, timeoutMs: options.timeoutMs },
  );
  try {
    const signature = payment && !payment.confirmed && payment.signature;
    if (signature && opened.agent.network === purchase.network) {
      const outcome = (await transactionOutcomes(customer.rpc, [signature]).catch(() => undefined))?.get(signature);
      if (outcome === 'failed') throw new NotPaid(`transaction ${signature} failed`);
      if (outcome === 'succeeded') await kept.confirm(signature);
    }
    await customer.recall(job);
    if (delegated && payment && !payment.confirmed) {
      const price = { asset: STABLECOIN, amount: parseAmount(payment.amount, STABLECOIN) } as const;
      const range = { min: parseAmount(delegated.min, STABLECOIN), price };
      await noteCharge(kept, await customer.charge(job, range, opened.agent.address));
    }
    await printResult({ jobId: job, result: await customer.delivery(job) }, kept.purchase, options);
  } finally {
    await customer.close();
  }
}

export async function fetchResult(given: string, options: ResultOptions): Promise<void> {
  const waiting = { ...options, timeoutMs: parseTimeout(options.timeout) };
  if (options.outputFile !== undefined) await checkOutput(options.outputFile);
  const all = await readPurchases(options.from, process.env);
  const url = /^https?:\/\//i.test(given) ? URL.parse(given)?.href.replace(/\/$/, '') : undefined;
  const found = url ? all.find(({ purchase }) => 'url' in purchase && purchase.url === url) : findById(given, all);
  const kept = new KeptPurchase();
  // A job's address is all that its seller asks for, so it may have been bought elsewhere.
  if (!found) return overHttp(url ?? given, kept, waiting);
  const { buyer, purchase } = found;
  kept.resume(buyer, purchase);
  await kept.explaining(() => {
    if (purchase.door === 'nostr') return overNostr(buyer.name, purchase, kept, waiting);
    if (purchase.url) return overHttp(purchase.url, kept, waiting);
    throw new Error('there is nowhere to ask');
  });
}
