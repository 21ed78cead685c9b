import type { Provider } from '@elisym-fleet/shared/config';
import type { Tokens } from '@elisym-fleet/shared/ledger';
import { type ConversationMessage, parseJson } from '@elisym-fleet/shared/protocol';
import type { ModelWork, Tool } from '@elisym-fleet/shared/skills';
import { z } from 'zod';

export interface ToolCall {
  id: string;
  name: string;
  /** Undefined when the model wrote something that is not JSON. */
  args: unknown;
}

export interface ToolResult {
  id: string;
  text: string;
  failed: boolean;
}

export interface Reply {
  text: string;
  calls: ToolCall[];
  /** A token limit stopped the reply, so its text or a call in it is incomplete. */
  cutOff: boolean;
  refused: boolean;
  /** Set if the job must fail with this error. The tokens of the reply are still counted. */
  unusable?: Error;
  tokens: Tokens;
}

/** The messages that one job exchanges with a model. */
export interface Chat {
  /**
   * Calls the model. `room` is how many tokens the job may still spend on the reply. A call that throws leaves the chat
   * as it was, so it can be made again.
   */
  ask(options: { mayCallTools: boolean; signal: AbortSignal; room?: number }): Promise<Reply>;
  /** Takes one result for every tool call of the last reply. */
  addToolResults(results: ToolResult[]): void;
  /** Adds a user's message after a reply that called no tool. */
  addUserMessage(text: string): void;
}

export interface ChatRequest {
  prompt: string;
  tools: Tool[];
  /** What was said before `input`. */
  history?: Pick<ConversationMessage, 'role' | 'content'>[];
  input: string;
  maxTokens: number;
  effort?: ModelWork['effort'];
}

export type Model = (request: ChatRequest) => Chat;

export interface Endpoint {
  provider: Provider;
  baseUrl: string;
  /** Absent for a server that needs none or may not be sent one. */
  apiKey?: string;
  /** The operator chose the address. False for one that only a SKILL.md names. */
  isOperators: boolean;
  /** For an Anthropic key that belongs to no one workspace. */
  workspaceId?: string;
}

export interface ModelAccess extends Endpoint {
  model: string;
  maxTokens: number;
  effort?: ModelWork['effort'];
  hasTools: boolean;
}

export interface ListedModel {
  name: string;
  isRetiring: boolean;
  /** A day, such as 2027-02-19. */
  retiresOn?: string;
}

export interface Client {
  open(model: string): Model;
  list(signal: AbortSignal): Promise<ListedModel[]>;
}

/** A count that is missing or absurd is read as 0, so that it cannot stop a result from being stored. */
export const tokenCount = z.int().min(0).max(20_000_000).catch(0);

const listedModel = z
  .object({
    id: z.string(),
    lifecycle: z.enum(['deprecated', 'retired']).optional().catch(undefined),
    retires_at: z.iso.datetime({ offset: true }).optional().catch(undefined),
  })
  .transform(
    ({ id, lifecycle, retires_at }): ListedModel => ({
      name: id,
      isRetiring: Boolean(lifecycle ?? retires_at),
      retiresOn: retires_at?.split('T')[0],
    }),
  );

/** Both APIs list their models alike, but only Anthropic's tells of retirements. */
export const modelList = z.object({ data: z.array(listedModel) }).transform(({ data }) => data);

/** A tool's parameters as JSON Schema. */
export function inputSchema({ parameters }: Tool): { type: 'object'; properties: object; required: string[] } {
  return {
    type: 'object',
    properties: Object.fromEntries(parameters.map(({ name, description }) => [name, { type: 'string', description }])),
    required: parameters.filter(({ required }) => required).map(({ name }) => name),
  };
}

/** Reads a tool call's arguments. OpenAI sends them as JSON text, and some local servers as an object. */
export function readArguments(given: unknown): unknown {
  return typeof given === 'string' ? parseJson(given.trim() || '{}', z.unknown()) : (given ?? {});
}
