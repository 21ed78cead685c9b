import { DEFAULT_MAX_TOKENS } from '@elisym-fleet/shared/config';
import { describeError, printable } from '@elisym-fleet/shared/log';
import type { Tool } from '@elisym-fleet/shared/skills';
import { Outage } from '../failures.ts';
import { redact } from '../skills/redact.ts';
import { ApiRejection } from './api-errors.ts';
import type { Client, ListedModel, Model, ModelAccess } from './model.ts';

/** The Responses API accepts no smaller limit. */
const FEW_TOKENS = 16;
const MAX_NAMES_SHOWN = 12;
/** Stands in for a skill's tools, since some models take none. It is never run. */
const ANY_TOOL: Tool = {
  name: 'note',
  description: 'Not needed here',
  command: ['true'],
  parameters: [{ name: 'text', description: 'Any text', required: true, positional: false }],
};

/**
 * Asks for a real completion, as the skill's jobs will, since a key with no credit can still list models. Any reply is
 * proof, also an empty or a cut one. Returns what went wrong if there is none.
 */
export async function sendProbe(
  model: Model,
  client: Client,
  access: ModelAccess,
  signal: AbortSignal,
): Promise<Outage | undefined> {
  const { effort, hasTools, apiKey } = access;
  const request = { prompt: 'Reply with OK.', tools: hasTools ? [ANY_TOOL] : [], input: 'ping', effort };
  const ask = (maxTokens: number): Promise<unknown> =>
    model({ ...request, maxTokens }).ask({ mayCallTools: hasTools, signal });
  try {
    // OpenAI answers 400, and not with a cut reply, when a model's thinking fills the limit.
    await ask(FEW_TOKENS).catch((error: unknown) => {
      if (error instanceof Outage) throw error;
      return ask(DEFAULT_MAX_TOKENS);
    });
    return undefined;
  } catch (error) {
    if (!(error instanceof Outage)) {
      const settings = [effort && `reasoning_effort "${effort}"`, hasTools && 'tools'].filter(Boolean).join(' and ');
      const hint = settings && ` (asked with the skill's ${settings})`;
      return new ApiRejection(describeError(error) + hint, 'request');
    }
    if (!(error instanceof ApiRejection && error.about === 'model')) return error;
    const names = namesOnOffer(await client.list(signal).catch(() => []));
    if (names.length === 0) return error;
    const shown = names.slice(0, MAX_NAMES_SHOWN).join(', ') + (names.length > MAX_NAMES_SHOWN ? ', …' : '');
    return new ApiRejection(`${error.message}; it offers ${printable(redact(shown, [apiKey]))}`, 'model', error.status);
  }
}

/** A model that is being retired takes no new users. */
export const namesOnOffer = (listed: ListedModel[]): string[] =>
  listed.filter(({ isRetiring }) => !isRetiring).map(({ name }) => name);

/**
 * What the provider's list says against keeping this model, if anything. A retired name may go on answering, as
 * another model at another price.
 */
export function retirementOf(model: string, listed: ListedModel[]): string | undefined {
  // An alias is listed with its date, and Ollama's models with their tag.
  const entry =
    listed.find(({ name }) => name === model) ??
    listed.find(({ name }) => name.replace(/-\d{8}$|:latest$/, '') === model);
  if (!entry) return listed.length > 0 ? "is not on its provider's list, and may be retired" : undefined;
  if (entry.retiresOn) return `its provider has set its retirement for ${entry.retiresOn}`;
  return entry.isRetiring ? 'its provider has announced its retirement, with no date yet' : undefined;
}
