import { describeError } from '@elisym-fleet/shared/log';
import type OpenAI from 'openai';
import { z } from 'zod';
import { Outage } from '../failures.ts';
import { modelFailure, notTheApi } from './api-errors.ts';
import { CompatibleClient } from './compatible-client.ts';
import {
  type Client,
  type Endpoint,
  inputSchema,
  type ListedModel,
  type Model,
  modelList,
  readArguments,
  tokenCount,
} from './model.ts';
import { NeedsResponsesApi, responsesModel, withResponsesFallback } from './responses.ts';
import { sdkOptions } from './transport.ts';

/** A reply goes back as it came, with fields and parts that OpenAI's types do not know. */
type CompletionMessage = OpenAI.ChatCompletionMessageParam | { role: 'assistant'; content: unknown };
type CompletionRequest = Omit<OpenAI.ChatCompletionCreateParamsNonStreaming, 'messages'> & {
  messages: CompletionMessage[];
};
type LimitField = 'max_completion_tokens' | 'max_tokens';

const OPENAI_MODEL = /^(gpt-\d|o\d|chatgpt)/;
const UNKNOWN_FIELD = /unsupported|not supported|unknown|unrecogni[sz]ed|unexpected|not permitted|extra/i;
/** The `finish_reason`s with which DeepSeek and gateways say that their own failure interrupted the answer. */
const BROKEN_OFF = ['insufficient_system_resource', 'aborted', 'error'];
/** The `finish_reason` of an answer that a token limit cut. Mistral and some gateways have names of their own. */
const CUT_OFF = /^(length|model_length|max_tokens)$/i;

const USE_RESPONSES = /v1\/responses|responses api/i;
/** Fields of a reply that must be sent back unchanged, or DeepSeek, OpenRouter and Google reject the next call. */
const OPAQUE = /reasoning|thought|thinking|signature|extra_content|provider_specific/;

/** Unknown fields are kept, because Google needs the signature of a tool call sent back with it. */
const toolCall = z.looseObject({
  id: z.string().nullish(),
  function: z.object({ name: z.string(), arguments: z.unknown().optional() }),
});

/** Mistral and some gateways answer in parts. Only a part of the type `text` is the answer: others hold thinking. */
const part = z.looseObject({ type: z.string(), text: z.string().nullish() });

const choice = z
  .object({
    finish_reason: z.string().nullish(),
    /** Google leaves it out when its filter stops the answer. */
    message: z
      .looseObject({
        content: z.union([z.string(), z.array(part)]).nullish(),
        refusal: z.string().nullish(),
        tool_calls: z.array(toolCall).nullish(),
      })
      .nullish(),
  })
  .refine(({ message, finish_reason }) => message || finish_reason);

const completion = z.object({
  choices: z.array(choice),
  usage: z.object({ prompt_tokens: tokenCount, completion_tokens: tokenCount, total_tokens: tokenCount }).nullish(),
});

export function connect(endpoint: Endpoint): Client {
  const { provider } = endpoint;
  const client = new CompatibleClient({ ...sdkOptions(endpoint), adminAPIKey: null });

  function chatCompletionsModel(model: string): Model {
    // OpenAI's newer models refuse `max_tokens`. Other servers may ignore the newer name, and then have no limit.
    let limitField: LimitField = OPENAI_MODEL.test(model) ? 'max_completion_tokens' : 'max_tokens';

    async function send(
      body: CompletionRequest,
      limit: number,
      signal: AbortSignal,
      other?: LimitField,
    ): Promise<unknown> {
      const field = other ?? limitField;
      try {
        const reply = await client.post('/chat/completions', { body: { ...body, [field]: limit }, signal });
        limitField = field;
        return reply;
      } catch (error) {
        signal.throwIfAborted();
        if (USE_RESPONSES.test(describeError(error)))
          throw new NeedsResponsesApi(`${provider} wants its Responses API for this request`);
        const failure = modelFailure(endpoint, error, model);
        if (other || !failure.message.includes(field) || !UNKNOWN_FIELD.test(failure.message)) throw failure;
        return send(body, limit, signal, field === 'max_tokens' ? 'max_completion_tokens' : 'max_tokens');
      }
    }

    return ({ prompt, tools: skillTools, history = [], input, maxTokens, effort }) => {
      const messages: CompletionMessage[] = [
        { role: 'system', content: prompt },
        ...history,
        { role: 'user', content: input },
      ];
      const tools: OpenAI.ChatCompletionTool[] = skillTools.map((tool) => ({
        type: 'function',
        function: { name: tool.name, description: tool.description, parameters: inputSchema(tool) },
      }));

      return {
        async ask({ mayCallTools, signal, room = maxTokens }) {
          // Local servers ignore `tool_choice`, so the tools are left out instead.
          const body: CompletionRequest = { model, messages, ...(mayCallTools && tools.length > 0 && { tools }) };
          if (effort) body.reasoning_effort = effort;
          const sent = await send(body, Math.min(maxTokens, room), signal);
          // A gateway that has already said 200 reports its upstream's failure in the body.
          if (sent instanceof Object && 'error' in sent && sent.error) throw new Outage(`${provider} is unavailable`);
          const reply = completion.safeParse(sent).data;
          if (!reply) throw notTheApi(endpoint);

          const { message, finish_reason } = reply.choices[0] ?? {};
          const ending = finish_reason ?? '';
          if (BROKEN_OFF.includes(ending)) throw new Outage(`${provider} broke off its answer`);
          const calls = (message?.tool_calls ?? []).map((call, index) => ({
            wire: call,
            id: call.id || `call_${messages.length}_${index}`,
            name: call.function.name,
            args: readArguments(call.function.arguments),
          }));
          const tool_calls = calls.map(({ wire, id, name, args }): OpenAI.ChatCompletionMessageToolCall => {
            // Some servers parse the history too, and would refuse broken JSON in it.
            return { ...wire, id, type: 'function', function: { name, arguments: JSON.stringify(args ?? {}) } };
          });
          const opaque = Object.entries(message ?? {}).filter(([key, value]) => OPAQUE.test(key) && value !== null);
          messages.push({
            ...Object.fromEntries(opaque),
            role: 'assistant',
            content: message?.content,
            ...(calls.length > 0 && { tool_calls }),
          });
          const { prompt_tokens = 0, completion_tokens = 0, total_tokens = 0 } = reply.usage ?? {};
          const content = message?.content ?? '';
          const parts = typeof content === 'string' ? [{ type: 'text', text: content }] : content;
          return {
            text: parts.map(({ type, text }) => (type === 'text' && text) || '').join(''),
            calls,
            cutOff: CUT_OFF.test(ending),
            // Google appends the name of the filter to `content_filter`.
            refused:
              Boolean(message?.refusal) ||
              parts.some(({ type }) => type === 'refusal') ||
              ending.startsWith('content_filter'),
            // The prompt's count holds its cached tokens. xAI and Google count reasoning in the total alone.
            tokens: { input: prompt_tokens, output: Math.max(completion_tokens, total_tokens - prompt_tokens) },
          };
        },
        addUserMessage: (content) => messages.push({ role: 'user', content }),
        addToolResults(results) {
          for (const { id, text } of results) messages.push({ role: 'tool', tool_call_id: id, content: text });
        },
      };
    };
  }

  async function list(signal: AbortSignal): Promise<ListedModel[]> {
    const reply = await client.get('/models', { signal }).catch((error: unknown) => {
      throw modelFailure(endpoint, error);
    });
    const listed = modelList.safeParse(reply).data;
    if (!listed) throw notTheApi(endpoint);
    return provider === 'google'
      ? listed.map((each) => ({ ...each, name: each.name.replace(/^models\//, '') }))
      : listed;
  }

  return {
    open: (model) => withResponsesFallback(chatCompletionsModel(model), responsesModel(client, endpoint, model)),
    list,
  };
}
