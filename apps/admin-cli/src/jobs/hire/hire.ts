import { randomUUID } from 'node:crypto';
import { checkOutput, readInput } from '@elisym-fleet/customer';
import { listAgents, loadAgent } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { parsePublicKey, SESSION_ID } from '@elisym-fleet/shared/protocol';
import { typedMoney } from '../../money/amount.ts';
import { openAgent } from '../../open-agent.ts';
import { parseParams } from '../../params.ts';
import { KeptPurchase } from './kept-purchase.ts';
import { hireOverHttp } from './over-http.ts';
import { hireOverNostr } from './over-nostr.ts';
import { parseTimeout } from './timeout.ts';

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

/** The steps go to standard error, so that standard output is the result alone. */
export async function hire(
  npub: string,
  second: string | undefined,
  rest: string[],
  options: HireOptions,
): Promise<void> {
  const { env } = process;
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
  const order = { ...options, payer, limit, timeoutMs };
  const kept = new KeptPurchase();
  await kept.explaining(() =>
    isUrl
      ? hireOverHttp({ ...order, url: npub, input, params }, kept)
      : hireOverNostr({ ...order, provider, request: { capability, input, session, params } }, kept),
  );
}
