import { randomUUID } from 'node:crypto';
import { checkOutput, readInput, readInputFile } from '@elisym-fleet/customer';
import { UsageError } from '@elisym-fleet/shared/errors';
import { type Money, SESSION_ID } from '@elisym-fleet/shared/protocol';
import { typedMoney } from '../../money/amount.ts';
import { parseParams } from '../../params.ts';
import { findOffer, printSkills } from './find-offer.ts';
import { KeptPurchase } from './kept-purchase.ts';
import { hireOverHttp } from './over-http.ts';
import { hireOverNostr } from './over-nostr.ts';
import { onlyOtherAgent, providerOf } from './parties.ts';
import { parseTimeout } from './timeout.ts';

interface HireOptions {
  inputFile?: string;
  outputFile?: string;
  param?: string[];
  conversation?: string;
  from?: string;
  maxPrice?: string;
  delegated?: boolean;
  timeout: string;
  json?: boolean;
}

function sessionOf(given: string | undefined): string | undefined {
  const id = given?.toLowerCase();
  if (id === undefined || SESSION_ID.test(id)) return id;
  if (id === 'new') return randomUUID();
  throw new UsageError('--conversation must be "new", or the id that it printed');
}

/** What every way to buy needs to know. */
type Terms = HireOptions & { limit: Money | undefined; timeoutMs: number; params: [string, string][] };

const NO_INPUT = "give the job's text, or --input-file";

async function hireAgent(
  npub: string,
  [capability, ...words]: string[],
  terms: Terms,
  kept: KeptPurchase,
): Promise<void> {
  const { env } = process;
  if (capability === undefined) throw new UsageError("missing required argument 'capability'");
  const provider = await providerOf(npub, env);
  const { params } = terms;
  const session = sessionOf(terms.conversation);
  const input = (await readInput(words, terms.inputFile)) ?? (params.length > 0 ? ' ' : undefined);
  if (input === undefined) throw new UsageError(NO_INPUT);
  const payer = terms.from ?? (await onlyOtherAgent(provider, env));
  const request = { capability, input, session, params, delegated: terms.delegated };
  await kept.explaining(() => hireOverNostr({ ...terms, payer, provider, request }, kept));
}

async function hireAtUrl(url: string, words: string[], terms: Terms, kept: KeptPurchase): Promise<void> {
  const { params, conversation } = terms;
  if (terms.delegated) throw new UsageError("--delegated works over Nostr only; give the agent's npub, not a URL");
  const file = terms.inputFile === undefined ? undefined : await readInputFile(terms.inputFile);
  await kept.explaining(async () => {
    const offer = await findOffer(url, words);
    if (Array.isArray(offer)) {
      if (file || params.length > 0) throw new UsageError("name a skill after the shop's address");
      return printSkills(offer, terms.json);
    }
    const input = offer.words.join(' ');
    if (!input.trim() && !file && params.length === 0 && offer.skill?.card.takesInput !== false)
      throw new UsageError(NO_INPUT);
    const lists = params.map(([key]) => [key, params.filter(([each]) => each === key).map(([, value]) => value)]);
    const request = { input, params: Object.fromEntries(lists), file, conversation };
    const payer = terms.from ?? (await onlyOtherAgent('', process.env));
    await hireOverHttp({ ...terms, payer, offer, request }, kept);
  });
}

/** The steps go to standard error, so that standard output is the result alone. */
export async function hire(
  seller: string,
  second: string | undefined,
  rest: string[],
  options: HireOptions,
): Promise<void> {
  const limit = options.maxPrice === undefined ? undefined : typedMoney(options.maxPrice, '--max-price');
  const terms = { ...options, limit, timeoutMs: parseTimeout(options.timeout), params: parseParams(options.param) };
  if (options.outputFile !== undefined) await checkOutput(options.outputFile);
  const isUrl = /^https?:\/\//i.test(seller) && URL.canParse(seller);
  await (isUrl ? hireAtUrl : hireAgent)(seller, [second ?? [], rest].flat(), terms, new KeptPurchase());
}
