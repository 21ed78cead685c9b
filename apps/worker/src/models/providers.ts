import type { Provider } from '@elisym-fleet/shared/config';
import type { Client, Endpoint } from './model.ts';
import { namesOnOffer } from './probe.ts';

const LIST_TIMEOUT_MS = 10_000;

export const APIS: Record<Provider, { usualUrl: string; urlVariable: string }> = {
  anthropic: { usualUrl: 'https://api.anthropic.com', urlVariable: 'ANTHROPIC_BASE_URL' },
  openai: { usualUrl: 'https://api.openai.com/v1', urlVariable: 'OPENAI_BASE_URL' },
  xai: { usualUrl: 'https://api.x.ai/v1', urlVariable: 'XAI_BASE_URL' },
  google: { usualUrl: 'https://generativelanguage.googleapis.com/v1beta/openai', urlVariable: 'GEMINI_BASE_URL' },
  deepseek: { usualUrl: 'https://api.deepseek.com/v1', urlVariable: 'DEEPSEEK_BASE_URL' },
};

/** Each SDK is large, so only one that is in use is loaded. */
export async function openClient(endpoint: Endpoint): Promise<Client> {
  const { connect } = await (endpoint.provider === 'anthropic' ? import('./anthropic.ts') : import('./openai.ts'));
  return connect(endpoint);
}

/** The names of the models that a key may use, at an address that the operator gave. Costs nothing, and works for an account without credit too. */
export async function listModels(
  provider: Provider,
  apiKey: string | undefined,
  baseUrl: string = APIS[provider].usualUrl,
  signal: AbortSignal = AbortSignal.timeout(LIST_TIMEOUT_MS),
): Promise<string[]> {
  const client = await openClient({ provider, apiKey, baseUrl, isOperators: true });
  return namesOnOffer(await client.list(signal));
}
