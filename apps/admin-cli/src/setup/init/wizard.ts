import { existsSync } from 'node:fs';
import { join } from 'node:path';
import {
  agentNameFault,
  DEFAULT_MAX_TOKENS,
  elisymHome,
  listAgents,
  MODEL_KEY_VARIABLES,
  modelKeys,
  PROVIDERS,
  type Provider,
  readSecret,
} from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { NETWORKS, type Network } from '@elisym-fleet/shared/protocol';
import { askSecret, askText, confirm, isInteractive, remark } from '../../terminal/prompts.ts';
import { askKey, askMaxTokens, askModel, askProvider } from '../model-questions.ts';
import { askNetwork, askRpcUrl } from '../network-questions.ts';
import { parseSetting } from '../setting.ts';
import { USUAL_MODELS } from '../usual-models.ts';

export interface InitFlags {
  name?: string;
  description?: string;
  network?: string;
  rpcUrl?: string;
  provider?: string;
  apiKey?: string;
  model?: string;
  maxTokens?: string;
  baseUrl?: string;
  relay?: string[];
  address?: string;
  autoRefunds?: boolean;
  passphrase?: string;
  yes?: boolean;
}

interface Llm {
  provider: Provider;
  model: string;
  max_tokens: unknown;
  base_url?: string;
  api_key?: string;
}

export interface Answers {
  name: string;
  description: string;
  network: Network;
  rpcUrl?: string;
  relays?: string[];
  address?: string;
  llm?: Llm;
  autoRefunds: boolean;
  passphrase?: string;
}

const USUAL_NAME = 'my-agent';

const checked = (key: string, text: string | undefined, flag: string): string | undefined =>
  text === undefined ? undefined : String(parseSetting(key, text, flag));

function providerOf(flags: InitFlags): Provider | 'none' | undefined {
  const word = flags.provider?.trim().toLowerCase();
  const provider = [...PROVIDERS, 'none' as const].find((known) => known === word);
  if (word !== undefined && !provider) throw new UsageError(`--provider must be ${PROVIDERS.join(', ')} or none`);
  const { apiKey, model, maxTokens, baseUrl } = flags;
  const aboutModel = [apiKey, model, maxTokens, baseUrl].some((flag) => flag !== undefined);
  if (aboutModel && (provider === 'none' || (!provider && flags.yes))) {
    throw new UsageError(`--api-key, --model, --max-tokens and --base-url need --provider ${PROVIDERS.join('|')}`);
  }
  return provider;
}

/** Every flag is checked before the first question, so that no answer is typed in vain. */
function checkFlags(flags: InitFlags): InitFlags {
  return {
    ...flags,
    network: checked('payment.network', flags.network, '--network'),
    rpcUrl: checked('payment.rpc_url', flags.rpcUrl, '--rpc-url'),
    provider: providerOf(flags),
    apiKey: checked('llm.api_key', flags.apiKey, '--api-key'),
    model: checked('llm.model', flags.model, '--model'),
    maxTokens: checked('llm.max_tokens', flags.maxTokens, '--max-tokens'),
    baseUrl: checked('llm.base_url', flags.baseUrl, '--base-url'),
    relay: flags.relay && checked('relays', flags.relay.join(','), '--relay')?.split(','),
    address: checked('payment.address', flags.address, '--address'),
  };
}

async function nameOf({ name: given, yes }: InitFlags, env: NodeJS.ProcessEnv): Promise<string> {
  const agents = await listAgents(env);
  function taken(name: string): string | undefined {
    if (agents.includes(name)) return `the agent "${name}" already exists; choose another name`;
    // A new agent in this folder would import that ledger as its own.
    const ledger = join(elisymHome(env), 'agents', name, 'jobs.json');
    return existsSync(ledger) ? `${ledger} is another agent's ledger; move it, or choose another name` : undefined;
  }
  const name = given ?? (yes ? USUAL_NAME : undefined);
  if (name === undefined) {
    return askText({
      message: 'Agent name',
      flag: '--name <name>, or --yes for the defaults',
      fallback: taken(USUAL_NAME) ? undefined : USUAL_NAME,
      validate: (answer) => agentNameFault(answer) ?? taken(answer),
    });
  }
  if (agentNameFault(name)) throw new UsageError(agentNameFault(name));
  if (taken(name)) throw new Error(taken(name));
  return name;
}

async function llmOf(flags: InitFlags, env: NodeJS.ProcessEnv): Promise<Llm | undefined> {
  const { yes, baseUrl } = flags;
  const provider = providerOf(flags) ?? (yes ? 'none' : await askProvider());
  if (provider === 'none') return undefined;
  const variableKey = modelKeys(env)[provider];
  let { apiKey, model } = flags;
  if (variableKey && !apiKey) remark(`Using the key in ${MODEL_KEY_VARIABLES[provider]}; it is not saved.`);
  else if (!apiKey && isInteractive()) apiKey = await askKey(provider);

  if (!model && !yes && !isInteractive()) throw new UsageError('there is no terminal to ask on; give --model or --yes');
  if (!model && !yes) ({ model, apiKey } = await askModel({ provider, baseUrl, variableKey, apiKey }, env));
  const maxTokens = Number(flags.maxTokens ?? (yes ? DEFAULT_MAX_TOKENS : await askMaxTokens()));
  return {
    provider,
    model: model ?? USUAL_MODELS[provider],
    max_tokens: maxTokens,
    base_url: baseUrl,
    api_key: apiKey,
  };
}

async function passphraseOf(flags: InitFlags, env: NodeJS.ProcessEnv): Promise<string | undefined> {
  const given = flags.passphrase ?? readSecret(env, 'ELISYM_PASSPHRASE');
  if (given !== undefined || !isInteractive()) return given || undefined;
  const flag = 'ELISYM_PASSPHRASE';
  for (;;) {
    const passphrase = await askSecret({ message: 'Passphrase to encrypt the keys (Enter for none)', flag });
    if (!passphrase) return undefined;
    if (passphrase === (await askSecret({ message: 'The passphrase again', flag }))) return passphrase;
    remark('The two differ.', 'warn');
  }
}

async function autoRefundsOf({ autoRefunds, address, yes }: InitFlags): Promise<boolean> {
  if (autoRefunds !== undefined) return autoRefunds;
  // An agent that is paid at another address has no key to pay with.
  if (address) return false;
  const message =
    "Refund failed jobs automatically, up to a daily limit? The running agent then holds the wallet's key.";
  return yes || !isInteractive() || confirm({ message, flag: '--auto-refunds', initial: true });
}

/** Asks, in order, for what no flag gives. It writes nothing. */
export async function runWizard(typed: InitFlags, env: NodeJS.ProcessEnv): Promise<Answers> {
  const flags = checkFlags(typed);
  const { yes, address, relay: relays } = flags;
  const name = await nameOf(flags, env);
  const about = {
    message: 'Description, which customers see',
    flag: '--description <text>, or --yes for the defaults',
  };
  const description = flags.description ?? (yes ? '' : await askText(about));
  const network = NETWORKS.find((known) => known === flags.network) ?? (yes ? 'devnet' : await askNetwork());
  const rpcUrl = flags.rpcUrl ?? (yes ? undefined : await askRpcUrl(network));
  const llm = await llmOf(flags, env);
  const autoRefunds = await autoRefundsOf(flags);
  const passphrase = await passphraseOf(flags, env);
  return { name, description, network, rpcUrl, relays, address, llm, autoRefunds, passphrase };
}
