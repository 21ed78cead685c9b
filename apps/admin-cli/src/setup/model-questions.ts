import { DEFAULT_MAX_TOKENS, MODEL_KEY_VARIABLES, PROVIDERS, type Provider } from '@elisym-fleet/shared/config';
import { describeError } from '@elisym-fleet/shared/log';
import { askChoice, askSecret, askText, remark } from '../terminal/prompts.ts';
import { faultOf, parseSetting } from './setting.ts';
import { USUAL_MODELS } from './usual-models.ts';

const LABELS: Record<Provider, string> = {
  anthropic: 'Anthropic',
  openai: 'OpenAI',
  xai: 'xAI',
  google: 'Google',
  deepseek: 'DeepSeek',
};

/** OpenAI lists these beside the models that can answer a job. */
const NOT_FOR_CHAT = /embedding|whisper|dall-e|moderation|(^|-)(tts|image|audio|realtime|transcribe|sora)(-|$)/;
const TYPE_A_NAME = '';

export function askProvider(initial?: Provider | 'none'): Promise<Provider | 'none'> {
  return askChoice<Provider | 'none'>({
    message: 'LLM provider',
    flag: '--provider <provider>, or --yes for the defaults',
    choices: [
      ...PROVIDERS.map((value) => ({ value, label: LABELS[value] })),
      { value: 'none', label: 'No model', hint: 'skills that run scripts need none' },
    ],
    initial,
  });
}

/** Undefined when the operator leaves it for later. */
export async function askKey(provider: Provider): Promise<string | undefined> {
  const variable = MODEL_KEY_VARIABLES[provider];
  const message = `${LABELS[provider]} API key (Enter to skip)`;
  return (await askSecret({ message, flag: `${variable} or --api-key <key>` })).trim() || undefined;
}

interface ModelSource {
  provider: Provider;
  baseUrl?: string;
  /** The key in the environment, which wins over the config's. */
  variableKey?: string;
  /** The key for the config. */
  apiKey?: string;
}

async function fetchModels(source: ModelSource, env: NodeJS.ProcessEnv): Promise<{ names: string[]; apiKey?: string }> {
  const { provider, variableKey } = source;
  const { APIS, listModels, ApiRejection } = await import('@elisym-fleet/worker');
  const baseUrl = source.baseUrl ?? (env[APIS[provider].urlVariable] || undefined);
  let { apiKey } = source;
  // A server of the operator's own may need no key.
  while (variableKey || apiKey || source.baseUrl) {
    remark('Fetching the models…');
    try {
      return { names: await listModels(provider, variableKey ?? apiKey, baseUrl), apiKey };
    } catch (error) {
      if (variableKey || !(error instanceof ApiRejection && error.about === 'key')) {
        remark(`The models cannot be listed: ${describeError(error)}`, 'warn');
        break;
      }
      remark(`${LABELS[provider]} ${apiKey ? 'refused that key' : 'wants a key'} (HTTP ${error.status}).`, 'warn');
      apiKey = await askKey(provider);
      if (!apiKey) break;
    }
  }
  return { names: [], apiKey };
}

/** Offers the models that the key may use, or else takes a typed name. A refused key is asked for again. */
export async function askModel(
  source: ModelSource,
  env: NodeJS.ProcessEnv,
  usual = USUAL_MODELS[source.provider],
): Promise<{ model: string; apiKey?: string }> {
  const flag = '--model <model>';
  const { names, apiKey } = await fetchModels(source, env);
  const offered = [...new Set(names)].filter((name) => name && !NOT_FOR_CHAT.test(name));
  const choices = [...offered.map((value) => ({ value, label: value })), { value: TYPE_A_NAME, label: 'Type a name' }];
  const initial = offered.find((name) => name === usual) ?? offered.find((name) => name.startsWith(usual));
  const picked = offered.length > 0 ? await askChoice({ message: 'Model', flag, choices, initial }) : TYPE_A_NAME;
  return { model: picked || (await askText({ message: 'Model name', flag, fallback: usual })), apiKey };
}

export async function askMaxTokens(usual = DEFAULT_MAX_TOKENS): Promise<unknown> {
  const answer = await askText({
    message: 'Max tokens in one answer',
    flag: '--max-tokens <count>, or --yes for the defaults',
    fallback: String(usual),
    validate: faultOf('llm.max_tokens'),
  });
  return parseSetting('llm.max_tokens', answer);
}
