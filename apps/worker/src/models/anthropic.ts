import Anthropic from '@anthropic-ai/sdk';
import type { Tokens } from '@elisym-fleet/shared/ledger';
import { z } from 'zod';
import { Fatal } from '../failures.ts';
import { modelFailure, notTheApi } from './api-errors.ts';
import {
  type Client,
  type Endpoint,
  inputSchema,
  type ListedModel,
  type Model,
  modelList,
  tokenCount,
} from './model.ts';
import { sdkOptions } from './transport.ts';

type MessagesRequest = Anthropic.MessageCreateParamsNonStreaming;

/** A longer answer can outlast an idle connection, so it is streamed. */
const MAX_UNSTREAMED_TOKENS = 8192;

/** `input_tokens` leaves out what was written to the cache or read from it. */
const usage: z.ZodType<Tokens> = z
  .object({
    input_tokens: tokenCount,
    cache_creation_input_tokens: tokenCount,
    cache_read_input_tokens: tokenCount,
    output_tokens: tokenCount,
  })
  .transform((used) => ({
    input: used.input_tokens + used.cache_creation_input_tokens + used.cache_read_input_tokens,
    output: used.output_tokens,
  }))
  .catch({ input: 0, output: 0 });

export function connect(endpoint: Endpoint): Client {
  const client = new Anthropic({ ...sdkOptions(endpoint), openTelemetry: false });

  async function send(body: MessagesRequest, signal: AbortSignal): Promise<Anthropic.Message> {
    try {
      if (body.max_tokens > MAX_UNSTREAMED_TOKENS) return await client.messages.stream(body, { signal }).finalMessage();
      // `messages.create` prints a notice to the console on every call to an older model.
      return await client.post<Anthropic.Message>('/v1/messages', { body, signal });
    } catch (error) {
      signal.throwIfAborted();
      throw modelFailure(endpoint, error, body.model);
    }
  }

  function open(model: string): Model {
    return ({ prompt, tools: skillTools, history = [], input, maxTokens, effort }) => {
      const messages: Anthropic.MessageParam[] = [...history, { role: 'user', content: input }];
      const tools = skillTools.map((tool) => ({
        name: tool.name,
        description: tool.description,
        input_schema: inputSchema(tool),
      }));

      return {
        async ask({ mayCallTools, signal, room = maxTokens }) {
          const body: MessagesRequest = { model, max_tokens: Math.min(maxTokens, room), system: prompt, messages };
          if (effort === 'none') body.thinking = { type: 'disabled' };
          else if (effort) body.output_config = { effort: effort === 'minimal' ? 'low' : effort };
          // The API needs the tools declared as long as the messages hold calls to them, even when no more are allowed.
          if (tools.length > 0) body.tools = tools;
          if (tools.length > 0 && !mayCallTools) body.tool_choice = { type: 'none' };
          const reply = await send(body, signal);
          if (!Array.isArray(reply?.content)) throw notTheApi(endpoint);

          // The API may reply with a blank text block, but rejects a request that contains one.
          const content = reply.content.filter((block) => block.type !== 'text' || block.text.trim());
          if (content.length > 0) messages.push({ role: 'assistant', content });
          return {
            text: reply.content.map((block) => (block.type === 'text' ? block.text : '')).join(''),
            calls: content.flatMap((block) =>
              block.type === 'tool_use' ? [{ id: block.id, name: block.name, args: block.input }] : [],
            ),
            cutOff: reply.stop_reason === 'max_tokens',
            ...(reply.stop_reason === 'model_context_window_exceeded' && {
              unusable: new Fatal("the job does not fit the model's context window; lower max_input_chars"),
            }),
            refused: reply.stop_reason === 'refusal',
            tokens: usage.parse(reply.usage),
          };
        },
        addUserMessage: (content) => messages.push({ role: 'user', content }),
        addToolResults(results) {
          messages.push({
            role: 'user',
            content: results.map(({ id, text, failed }) => ({
              type: 'tool_result',
              tool_use_id: id,
              content: text,
              is_error: failed,
            })),
          });
        },
      };
    };
  }

  async function list(signal: AbortSignal): Promise<ListedModel[]> {
    const reply = await client.get('/v1/models', { query: { limit: 1000 }, signal }).catch((error: unknown) => {
      throw modelFailure(endpoint, error);
    });
    const listed = modelList.safeParse(reply).data;
    if (!listed) throw notTheApi(endpoint);
    return listed;
  }

  return { open, list };
}
