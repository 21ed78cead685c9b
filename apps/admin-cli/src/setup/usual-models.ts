import type { Provider } from '@elisym-fleet/shared/config';

/** A last resort, for where the provider cannot be asked: models are retired within a year or so. */
export const USUAL_MODELS: Record<Provider, string> = {
  anthropic: 'claude-haiku-4-5',
  openai: 'gpt-5.6-luna',
  xai: 'grok-4.5',
  google: 'gemini-3.8-flash',
  deepseek: 'deepseek-flash',
};
