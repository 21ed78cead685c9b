import { buyOverHttp, type Input, saveResult, textOf } from '@elisym-fleet/customer';
import { printable } from '@elisym-fleet/shared/log';
import { formatAmount, formatMoney, type Money } from '@elisym-fleet/shared/protocol';
import { printableLines } from '@elisym-fleet/shared/wording';
import { withNode } from '../../money/node.ts';
import { openAgent } from '../../open-agent.ts';
import { printJson } from '../../terminal/output.ts';
import { obtainConsent } from './consent.ts';
import { printStep } from './print-step.ts';

interface HttpPurchase {
  url: string;
  input: Input;
  params: [string, string][];
  payer: string;
  limit: Money | undefined;
  timeoutMs: number;
  outputFile?: string;
  json?: boolean;
}

export async function hireOverHttp({
  url,
  input,
  params,
  payer,
  limit,
  timeoutMs,
  outputFile,
  json,
}: HttpPurchase): Promise<void> {
  const { env, stderr } = process;
  const { agent, secrets } = await openAgent(payer, env, { secrets: ['wallet'] });
  const { walletKey } = secrets;
  if (!walletKey) throw new Error(`"${agent.name}" has no wallet key to pay with`);
  const { network } = agent;
  const lists = params.map(([key]) => [key, params.filter(([each]) => each === key).map(([, value]) => value)]);
  const body = { input: await textOf(input), params: Object.fromEntries(lists) };
  function consent(price: Money): Promise<void> {
    printStep(stderr, 'Offer', formatMoney(price));
    return obtainConsent(price, limit, `"${agent.name}" on ${network}`);
  }
  const { jobId, price, signature, result } = await withNode(agent, (rpc) =>
    buyOverHttp({
      url,
      body,
      walletKey,
      rpc,
      network,
      timeoutMs,
      consent,
      onAddress: (job) => printStep(stderr, 'Job', job),
    }),
  );
  if (signature) printStep(stderr, 'Payment', printable(signature));
  const { text, paths } = await saveResult(result, outputFile);
  for (const path of paths) printStep(stderr, 'Saved', printable(path));
  const payment = { asset: price.asset, amount: formatAmount(price), fee: '0', signature: signature ?? null };
  if (json) printJson({ job: jobId ?? null, payment, result: text, file: paths[0] ?? null, files: paths });
  else if (text) console.log(printableLines(text).trimEnd());
}
