import type { Provider } from '@elisym-fleet/shared/config';
import { parseJson, type Turn as Said } from '@elisym-fleet/shared/protocol';
import type { ModelWork, Tool } from '@elisym-fleet/shared/skills';
import { z } from 'zod';

export interface Tokens {
  input: number;
  output: number;
}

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

export interface Turn {
  text: string;
  calls: ToolCall[];
  /** The turn stopped before the model had finished, so a call in it may be incomplete. */
  cutOff: boolean;
  refused: boolean;
  /** Why the turn, though it is billed, ends the job. */
  unusable?: Error;
  tokens: Tokens;
}

export interface Conversation {
  /** A call that throws leaves the conversation as it was, so it can be made again. */
  ask(options: {
    mayCallTools: boolean;
    signal: AbortSignal /** What is left of the job's tokens. */;
    room?: number;
  }): Promise<Turn>;
  /** Takes one result for every call of the last turn. */
  answer(results: ToolResult[]): void;
  /** Adds a user's message after a reply that called no tool. */
  say(text: string): void;
}

export interface Question {
  prompt: string;
  tools: Tool[];
  /** What was said before `input`. */
  history?: Pick<Said, 'role' | 'content'>[];
  input: string;
  maxTokens: number;
  effort?: ModelWork['effort'];
}

export type Model = (question: Question) => Conversation;

export interface Endpoint {
  provider: Provider;
  baseUrl: string;
  /** Absent for a server that needs none or may not be sent one. */
  apiKey?: string;
  /** The operator chose the address. False for one that only a SKILL.md names. */
  isOperators: boolean;
}

export interface ModelAccess extends Endpoint {
  model: string;
  maxTokens: number;
}

export interface Client {
  open(model: string): Model;
  list(signal: AbortSignal): Promise<string[]>;
}

/** A count that is missing or absurd is 0: it must not keep a result out of the ledger. */
export const tokenCount = z.int().min(0).max(20_000_000).catch(0);

/** Both APIs list their models alike. */
export const modelList = z
  .object({ data: z.array(z.object({ id: z.string() })) })
  .transform(({ data }) => data.map(({ id }) => id));

/** A tool's parameters as JSON Schema. */
export function inputSchema({ parameters }: Tool): { type: 'object'; properties: object; required: string[] } {
  return {
    type: 'object',
    properties: Object.fromEntries(parameters.map(({ name, description }) => [name, { type: 'string', description }])),
    required: parameters.filter(({ required }) => required).map(({ name }) => name),
  };
}

/** The API says JSON text; some local servers send the object itself. */
export function readArguments(given: unknown): unknown {
  return typeof given === 'string' ? parseJson(given.trim() || '{}', z.unknown()) : (given ?? {});
}
