import { randomUUID } from 'node:crypto';
import {
  Customer,
  checkOutput,
  type HireResult,
  hire as hireAgent,
  readInput,
  saveResult,
} from '@elisym-fleet/customer';
import { listAgents, loadAgent } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { printable } from '@elisym-fleet/shared/log';
import { formatAmount, formatPriceRange, parsePublicKey, SESSION_ID } from '@elisym-fleet/shared/protocol';
import { printableLines } from '@elisym-fleet/shared/wording';
import { typedMoney } from '../../money/amount.ts';
import { openAgent } from '../../open-agent.ts';
import { parseParams } from '../../params.ts';
import { printJson } from '../../terminal/output.ts';
import { obtainConsent } from './consent.ts';
import { describeInvoice } from './describe-invoice.ts';
import { hireOverHttp } from './over-http.ts';
import { printStep } from './print-step.ts';

const MAX_TIMEOUT_SECS = 86_400;

interface HireOptions {
  inputFile?: string;
  outputFile?: string;
  param?: string[];
  conversation?: string;
  from?: string;
  maxPrice?: string;
  timeout: string;
  json?: boolean;
}

function parseTimeout(text: string): number {
  const seconds = Number(text);
  if (seconds >= 1 && seconds <= MAX_TIMEOUT_SECS) return Math.round(seconds * 1000);
  throw new UsageError(`--timeout must be a number of seconds from 1 to ${MAX_TIMEOUT_SECS}`);
}

function sessionOf(given: string | undefined): string | undefined {
  const id = given?.toLowerCase();
  if (id === undefined || SESSION_ID.test(id)) return id;
  if (id === 'new') return randomUUID();
  throw new UsageError('--conversation must be "new", or the id that it printed');
}

async function providerOf(given: string, env: NodeJS.ProcessEnv): Promise<string> {
  const key = parsePublicKey(given);
  if (key) return key;
  if ((await listAgents(env)).includes(given)) return (await openAgent(given, env)).agent.publicKey;
  throw new UsageError(
    `the first argument must be the agent's public key, as npub1… or 64 hex digits, or the name of one of yours; "elisym find" lists agents`,
  );
}

/**
 * The agent that pays when `--from` is not given. It must be the only one besides the seller, so that we never guess
 * whose money to spend.
 */
async function onlyOtherAgent(provider: string, env: NodeJS.ProcessEnv): Promise<string> {
  const others: string[] = [];
  for (const name of await listAgents(env)) {
    const loaded = await loadAgent(name, env, { needs: [] }).catch(() => undefined);
    if (loaded?.agent.publicKey !== provider) others.push(name);
  }
  if (others.length > 1) throw new UsageError(`name the agent that pays with --from: ${others.join(', ')}`);
  if (others[0]) return others[0];
  throw new Error(
    'there is no other agent to pay from; create one with "elisym init" and fund its wallet, or try "elisym demo"',
  );
}

function receiptJson({ jobId, card, payment }: HireResult, result: string, files: string[]): Record<string, unknown> {
  const paid = payment && {
    asset: payment.invoice.asset,
    amount: formatAmount(payment.invoice),
    fee: formatAmount({ asset: payment.invoice.asset, amount: payment.invoice.feeAmount }),
    signature: payment.signature,
  };
  return { job: jobId, skill: card.name, payment: paid ?? null, result, file: files[0] ?? null, files };
}

/** The steps go to standard error, so that standard output is the result alone. */
export async function hire(
  npub: string,
  second: string | undefined,
  rest: string[],
  options: HireOptions,
): Promise<void> {
  const { env, stderr } = process;
  const isUrl = /^https?:\/\//i.test(npub) && URL.canParse(npub);
  if (!isUrl && second === undefined) throw new UsageError("missing required argument 'capability'");
  if (isUrl && options.conversation) throw new UsageError('x402 has no conversations');
  const [capability, words] = [second ?? '', isUrl ? [second ?? [], rest].flat() : rest];
  const provider = isUrl ? '' : await providerOf(npub, env);
  const [session, params] = [sessionOf(options.conversation), parseParams(options.param)];
  const limit = options.maxPrice === undefined ? undefined : typedMoney(options.maxPrice, '--max-price');
  const timeoutMs = parseTimeout(options.timeout);
  const input = (await readInput(words, options.inputFile)) ?? (params.length > 0 ? ' ' : undefined);
  if (input === undefined) throw new UsageError("give the job's text, or --input-file");
  if (options.outputFile !== undefined) await checkOutput(options.outputFile);

  const payer = options.from ?? (await onlyOtherAgent(provider, env));
  if (isUrl) return hireOverHttp({ ...options, url: npub, input, params, payer, limit, timeoutMs });
  const { agent, secrets } = await openAgent(payer, env, { secrets: ['nostr', 'wallet'] });
  const { nostrKey, walletKey } = secrets;
  if (!nostrKey) throw new Error(`"${agent.name}" has no Nostr key to sign with; set secret_key in its config`);
  const { rpcUrl, network, settings } = agent;
  const servers = { relayUrls: settings.relays, rpcUrl, blossomUrl: settings.blossom.server };
  const customer = new Customer({ nostrKey, walletKey, ...servers, network, provider, timeoutMs });

  try {
    const order = { capability, input, session, params };
    if (session) printStep(stderr, 'Talk', `to go on with it: --conversation ${session}`);
    const receipt = await hireAgent(customer, order, {
      found: (card) => printStep(stderr, 'Skill', `${printable(card.name.slice(0, 64))}, ${formatPriceRange(card)}`),
      requested: (jobId) => printStep(stderr, 'Request', jobId),
      invoiced(invoice) {
        printStep(stderr, 'Invoice', ...describeInvoice(invoice));
        return obtainConsent(invoice, limit, `"${agent.name}" on ${network}`);
      },
      paid: ({ signature }) => printStep(stderr, 'Payment', signature),
    });
    const { text, paths } = await saveResult(receipt.result, options.outputFile);
    for (const path of paths) printStep(stderr, 'Saved', printable(path));
    if (options.json) printJson({ ...receiptJson(receipt, text, paths), conversation: session ?? null });
    else if (text) console.log(printableLines(text).trimEnd());
  } finally {
    await customer.close();
  }
}
