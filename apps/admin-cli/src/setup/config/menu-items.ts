import { DEFAULT_JOB_PRICE, MODEL_KEY_VARIABLES, modelKeys, type Settings } from '@elisym-fleet/shared/config';
import { formatLamports } from '@elisym-fleet/shared/protocol';
import { askPrice } from '../../run/start/questions.ts';
import { askText, remark } from '../../terminal/prompts.ts';
import { askKey, askMaxTokens, askModel, askProvider } from '../model-questions.ts';
import { askNetwork, askRpcUrl } from '../network-questions.ts';
import { faultOf, parseSetting, shownText } from '../setting.ts';
import type { Changes, ConfigEditor } from './editor.ts';

interface MenuItem {
  label: string;
  /** Undefined hides the item. */
  current(settings: Settings): string | undefined;
  ask(settings: Settings, editor: ConfigEditor): Promise<Changes>;
}

/** An empty answer removes the key, unless it is `required`. */
function textItem(label: string, key: string, { hint = '', required = false } = {}): MenuItem {
  return {
    label,
    current: (settings) => shownText(settings, key),
    async ask(settings) {
      const initial = shownText(settings, key);
      const answer = await askText({
        message: `${label}${hint && ` (${hint})`}`,
        flag: `"elisym config set ${key}"`,
        initial,
        validate: (text) => (text || required ? faultOf(key)(text) : undefined),
      });
      return answer === initial ? {} : { [key]: answer ? parseSetting(key, answer) : undefined };
    },
  };
}

const priceOf = ({ payment }: Settings): bigint => BigInt(payment.job_price ?? DEFAULT_JOB_PRICE);

const price: MenuItem = {
  label: 'Job price',
  current: (settings) => formatLamports(priceOf(settings)),
  ask: async (settings) => ({
    'payment.job_price': Number(await askPrice('Price of TOML skills that name none', priceOf(settings))),
  }),
};

const model: MenuItem = {
  label: 'Provider and model',
  current: ({ llm }) => (llm ? `${llm.provider} ${llm.model}` : ''),
  async ask({ llm }, editor) {
    const provider = await askProvider(llm?.provider);
    if (provider === 'none') return llm ? { 'llm.provider': undefined } : {};
    const kept = llm?.provider === provider ? llm : undefined;
    const variableKey = modelKeys(editor.env)[provider];
    const stored = variableKey ? undefined : (await editor.open(['model'])).secrets.modelKeys[provider];
    const apiKey = variableKey || stored || kept?.base_url ? stored : await askKey(provider);
    const chosen = await askModel({ provider, baseUrl: kept?.base_url, variableKey, apiKey }, editor.env, kept?.model);
    return {
      ...(!kept && { 'llm.provider': provider }),
      'llm.model': chosen.model,
      ...(chosen.apiKey && chosen.apiKey !== stored && { 'llm.api_key': chosen.apiKey }),
    };
  },
};

const apiKey: MenuItem = {
  label: 'API key',
  current: ({ llm }) => llm && '(hidden)',
  async ask({ llm }, { env }) {
    if (!llm) return {};
    const variable = MODEL_KEY_VARIABLES[llm.provider];
    if (modelKeys(env)[llm.provider]) remark(`${variable} is set, and wins over the config's key.`, 'warn');
    const key = await askKey(llm.provider);
    return key ? { 'llm.api_key': key } : {};
  },
};

const maxTokens: MenuItem = {
  label: 'Max tokens',
  current: ({ llm }) => llm && String(llm.max_tokens),
  ask: async ({ llm }) => ({ 'llm.max_tokens': await askMaxTokens(llm?.max_tokens) }),
};

const network: MenuItem = {
  label: 'Network and RPC URL',
  current: (settings) => `${settings.payment.network} ${shownText(settings, 'payment.rpc_url')}`,
  async ask(settings) {
    const chosen = await askNetwork(settings.payment.network);
    const own = chosen === settings.payment.network ? shownText(settings, 'payment.rpc_url') : '';
    const url = await askRpcUrl(chosen, own || undefined);
    return url === own ? {} : { 'payment.network': chosen, 'payment.rpc_url': url };
  },
};

const address = textItem('Payout address', 'payment.address', { required: true });
const relays = textItem('Relays', 'relays', { hint: 'commas between them; empty for the usual ones' });

const PROFILE = [
  textItem('Description', 'description'),
  textItem('Picture', 'picture', { hint: 'a URL' }),
  textItem('Banner', 'banner', { hint: 'a URL' }),
  textItem('Website', 'website', { hint: 'a URL' }),
  textItem('NIP-05 name', 'nip05', { hint: 'name@example.com' }),
];
const SERVICE = [price, model, apiKey, maxTokens, relays, network, address];

/** `config` and `profile` offer the same items, in a different order. */
export const MENUS = { config: [...SERVICE, ...PROFILE], profile: [...PROFILE, ...SERVICE] };
