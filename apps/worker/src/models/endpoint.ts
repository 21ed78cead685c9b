import { DEFAULT_MAX_TOKENS, MODEL_KEY_VARIABLES, type Provider, type Settings } from '@elisym-fleet/shared/config';
import type { ModelWork } from '@elisym-fleet/shared/skills';
import { commandLine } from '@elisym-fleet/shared/wording';
import type { ModelAccess } from './model.ts';
import { APIS } from './providers.ts';

export interface ModelSources {
  llm: Settings['llm'];
  /** API keys, by provider. */
  keys: Record<string, string>;
  /** Reads a provider's key anew from its file, if it was given in one. */
  rereadKey?(provider: Provider): string | undefined;
  env: NodeJS.ProcessEnv;
  /** For the commands that a problem names. */
  agentName?: string;
}

/** The model that a skill runs on, or what the operator must do to have one. `granted` is the skill's `env`. */
export function modelAccess(
  work: ModelWork,
  granted: string[],
  { llm, keys, env, agentName }: ModelSources,
): ModelAccess | { problem: string } {
  const provider: Provider | undefined = work.provider ?? llm?.provider ?? (work.baseUrl ? 'openai' : undefined);
  if (!provider)
    return {
      problem: `no model is set; choose one with "${commandLine('config', agentName)}", or under [llm] in config.toml`,
    };
  // A model's name and address mean nothing to another provider.
  const inherited = llm?.provider === provider ? llm : undefined;
  const model = work.model ?? inherited?.model;
  if (!model) return { problem: `the skill uses ${provider} but names no model; add model to its SKILL.md` };

  const { urlVariable, usualUrl } = APIS[provider];
  const operatorsUrl = inherited?.base_url ?? (env[urlVariable] || usualUrl);
  const baseUrl = work.baseUrl ?? operatorsUrl;
  const fault = urlFault(baseUrl);
  if (fault) return { problem: `${(work.baseUrl ?? inherited?.base_url) ? 'base_url' : urlVariable} ${fault}` };

  // Skills are copied from strangers, so an address in a SKILL.md gets a key only where the skill asks for it openly.
  const keyVariable = MODEL_KEY_VARIABLES[provider];
  const isOperators = sameAddress(baseUrl, operatorsUrl);
  const apiKey = isOperators || granted.includes(keyVariable) ? keys[provider] : undefined;
  const mayBeLocal = (work.baseUrl ?? inherited?.base_url) !== undefined && !sameAddress(baseUrl, usualUrl);
  const keyAdvice = isOperators ? `set ${keyVariable}` : `set ${keyVariable} and name it in the skill's env`;
  if (!apiKey && !mayBeLocal) return { problem: `there is no key for ${provider}; ${keyAdvice}` };

  const maxTokens = work.maxTokens ?? llm?.max_tokens ?? DEFAULT_MAX_TOKENS;
  const workspaceId = provider === 'anthropic' && (isOperators || apiKey) ? llm?.anthropic_workspace_id : undefined;
  const hasTools = work.tools.length > 0;
  return { provider, model, maxTokens, baseUrl, apiKey, isOperators, workspaceId, effort: work.effort, hasTools };
}

function urlFault(address: string): string | undefined {
  if (!/^https?:\/\//i.test(address) || !URL.canParse(address)) return 'is not an http or https URL';
  const { username, password } = new URL(address);
  return username || password ? 'must not hold a user name or password' : undefined;
}

export function sameAddress(one: string, other: string): boolean {
  const plain = (address: string): string => (URL.canParse(address) ? new URL(address).href : address);
  return plain(one).replace(/\/+$/, '') === plain(other).replace(/\/+$/, '');
}
