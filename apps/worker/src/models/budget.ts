import type { Tokens } from '@elisym-fleet/shared/ledger';
import { Fatal } from '../failures.ts';
import type { Chat, ChatRequest } from './model.ts';

/** A cautious estimate: most text has more bytes to a token. */
const BYTES_PER_TOKEN = 3;
/** If fewer tokens than this are left for the reply, the call is not worth what its input costs. */
const MIN_ANSWER = 16;

const estimate = (value: unknown): number => Math.ceil(Buffer.byteLength(JSON.stringify(value)) / BYTES_PER_TOKEN);

/** Uses estimates for the counts that a server did not report, so that the cap holds there too. */
const orEstimate = ({ input, output }: Tokens, read: number, written: number): Tokens => ({
  input: input || read,
  output: output || written,
});

/**
 * Keeps a job within `cap` tokens, of which `spent()` are gone. What a call will read is known only afterwards, so it
 * is estimated from the last call and what has been added since.
 */
export function withinBudget(chat: Chat, request: ChatRequest, cap: number, spent: () => number): Chat {
  const overBudget = (): Fatal => new Fatal(`the job needs more than ${cap} tokens (max_job_tokens)`);
  let reading = estimate([request.prompt, request.tools, request.history, request.input]);
  return {
    addToolResults(results) {
      reading += estimate(results);
      chat.addToolResults(results);
    },
    addUserMessage(text) {
      reading += estimate(text);
      chat.addUserMessage(text);
    },
    async ask(options) {
      const room = cap - spent() - reading;
      if (room < Math.min(MIN_ANSWER, request.maxTokens)) throw overBudget();
      // After a tool call the whole chat is read again. If the budget cannot pay for that, the model must answer now.
      const mayCallTools = options.mayCallTools && room > reading;
      const reply = await chat.ask({ ...options, mayCallTools, room });
      const tokens = orEstimate(reply.tokens, reading, estimate([reply.text, reply.calls]));
      reading = tokens.input + tokens.output;
      return { ...reply, tokens, ...(reply.cutOff && room < request.maxTokens && { unusable: overBudget() }) };
    },
  };
}
