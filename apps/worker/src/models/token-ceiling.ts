import { describeError } from '@elisym-fleet/shared/log';
import { Outage } from '../failures.ts';
import type { Model } from './model.ts';

/** How each API states a model's output limit in the error for a `max_tokens` above it. */
const CEILINGS = [
  { pattern: /max_tokens: \d+ > (\d+)/, excess: 0 }, // Anthropic
  { pattern: /supports at most (\d+) completion tokens/, excess: 0 }, // OpenAI
  { pattern: /range of max_tokens (?:is|should be) \[1, (\d+)\]/, excess: 0 }, // DeepSeek
  { pattern: /maxOutputTokens value of \d+ .* to (\d+) \(exclusive\)/, excess: 1 }, // Google
];

function ceilingIn(error: unknown): number | undefined {
  if (error instanceof Outage) return undefined;
  const said = describeError(error);
  return CEILINGS.map(({ pattern, excess }) => Number(pattern.exec(said)?.[1]) - excess).find((tokens) => tokens > 0);
}

/**
 * If the API rejects `max_tokens` as too high, asks again with the limit that its error states. The limit is not
 * remembered between jobs: an error may quote a customer's text, and one customer must not be able to shorten the
 * answers of others.
 */
export function withinCeiling(model: Model): Model {
  return (request) => {
    let chat = model(request);
    let hasReplied = false;
    return {
      addToolResults: (results) => chat.addToolResults(results),
      addUserMessage: (text) => chat.addUserMessage(text),
      async ask(options) {
        const reply = await chat.ask(options).catch((error: unknown) => {
          const maxTokens = hasReplied ? undefined : ceilingIn(error);
          if (maxTokens === undefined || maxTokens >= request.maxTokens) throw error;
          chat = model({ ...request, maxTokens });
          return chat.ask(options);
        });
        hasReplied = true;
        return reply;
      },
    };
  };
}
