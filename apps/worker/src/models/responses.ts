import type OpenAI from 'openai';
import { z } from 'zod';
import { Outage } from '../failures.ts';
import { modelFailure, notTheApi } from './api-errors.ts';
import { type Endpoint, inputSchema, type Model, readArguments, tokenCount } from './model.ts';

/** The API takes no smaller limit. */
const MIN_TOKENS = 16;

/**
 * Unknown fields are kept, because each item is sent back unchanged: tool calls need the encrypted reasoning before
 * them.
 */
const item = z.looseObject({
  type: z.string(),
  /** Whether a message is `commentary` on the way or the `final_answer`. Older models do not say. */
  phase: z.string().nullish(),
  call_id: z.string().optional(),
  name: z.string().optional(),
  arguments: z.unknown().optional(),
  content: z.array(z.looseObject({ type: z.string(), text: z.string().optional() })).nullish(),
});

const response = z.object({
  status: z.string().optional(),
  incomplete_details: z.object({ reason: z.string().optional() }).nullish(),
  output: z.array(item),
  usage: z.object({ input_tokens: tokenCount, output_tokens: tokenCount }).nullish(),
});

/** OpenAI's Responses API, which takes tools while a model reasons. Nothing is stored there. */
export function responsesModel(client: OpenAI, endpoint: Endpoint, model: string): Model {
  return ({ prompt, tools: skillTools, history = [], input: message, maxTokens, effort }) => {
    const input: object[] = [...history, { role: 'user', content: message }];
    const tools = skillTools.map((tool) => {
      const { name, description } = tool;
      return { type: 'function', name, description, parameters: inputSchema(tool), strict: false };
    });

    return {
      async ask({ mayCallTools, signal, room = maxTokens }) {
        const body = {
          model,
          instructions: prompt,
          input,
          max_output_tokens: Math.max(MIN_TOKENS, Math.min(maxTokens, room)),
          store: false,
          include: ['reasoning.encrypted_content'],
          ...(effort && { reasoning: { effort } }),
          ...(tools.length > 0 && { tools, tool_choice: mayCallTools ? 'auto' : 'none' }),
        };
        const sent = await client.post('/responses', { body, signal }).catch((error: unknown) => {
          signal.throwIfAborted();
          throw modelFailure(endpoint, error, model);
        });
        const reply = response.safeParse(sent).data;
        if (!reply) throw notTheApi(endpoint);
        if (reply.status === 'failed') throw new Outage(`${endpoint.provider} broke off its answer`);

        input.push(...reply.output);
        const messages = reply.output.filter(({ type }) => type === 'message');
        const isMarked = messages.some(({ phase }) => phase === 'final_answer');
        const answer = messages.filter(({ phase }) => (isMarked ? phase === 'final_answer' : phase !== 'commentary'));
        const ending = reply.incomplete_details?.reason;
        return {
          text: answer
            .flatMap(({ content }) => content ?? [])
            .map(({ text = '' }) => text)
            .join(''),
          calls: reply.output.flatMap(({ type, call_id: id = '', name = '', arguments: given }) =>
            type === 'function_call' ? { id, name, args: readArguments(given) } : [],
          ),
          cutOff: reply.status === 'incomplete' || ending !== undefined,
          refused:
            ending === 'content_filter' ||
            messages.some(({ content }) => content?.some(({ type }) => type === 'refusal')),
          tokens: { input: reply.usage?.input_tokens ?? 0, output: reply.usage?.output_tokens ?? 0 },
        };
      },
      addUserMessage: (content) => input.push({ role: 'user', content }),
      addToolResults(results) {
        for (const { id, text } of results) input.push({ type: 'function_call_output', call_id: id, output: text });
      },
    };
  };
}

/**
 * Chat completions, until the server says that this kind of question needs the Responses API. Compatible servers
 * mostly lack that, so it is never tried unasked.
 */
export function withResponsesFallback(completions: Model, responses: Model): Model {
  /** Holds `true` once a request with tools has needed the Responses API, and `false` once one without tools has. */
  const moved = new Set<boolean>();
  return (request) => {
    const kind = request.tools.length > 0;
    let hasReplied = moved.has(kind);
    let chat = (hasReplied ? responses : completions)(request);
    return {
      addToolResults: (results) => chat.addToolResults(results),
      addUserMessage: (text) => chat.addUserMessage(text),
      async ask(options) {
        const reply = await chat.ask(options).catch(async (error: unknown) => {
          if (hasReplied || !(error instanceof NeedsResponsesApi)) throw error;
          const other = responses(request);
          const answered = await other.ask(options);
          chat = other;
          moved.add(kind);
          return answered;
        });
        hasReplied = true;
        return reply;
      },
    };
  };
}

/** Chat completions have refused the request, and named the Responses API. */
export class NeedsResponsesApi extends Error {}
