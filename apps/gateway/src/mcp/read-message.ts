import type { Settings } from '@elisym-fleet/shared/config';
import type { Refusal } from '@elisym-fleet/shared/orders';
import { isJsonObject } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import type { Context } from 'hono';
import { z } from 'zod';
import { readJsonBody } from '../jobs/read-request.ts';
import { type JobRequest, requestFromJson, requestLimits } from '../jobs/request.ts';
import { type GivenPayment, parsePayment } from '../x402/read-payment.ts';
import { GET_JOB, toolName } from './tools.ts';

/** A call of a skill's tool. */
export interface SkillCall {
  name: string;
  /** Undefined if no skill has that name, though one may have had when it was paid. */
  skill: Skill | undefined;
  /** Undefined for a call with no arguments. */
  request: JobRequest | undefined;
  payment: GivenPayment | undefined;
  wantsLink: boolean;
}

/** A call of `get_job` is the secret in the address that it names, if there is one. */
export type ToolCall = SkillCall | { secret: string | undefined } | Refusal;

const header = z.object({ jsonrpc: z.literal('2.0'), id: z.union([z.int(), z.string().max(256)]), method: z.string() });
const callParams = z.object({
  name: z.string().max(128),
  arguments: z.custom<Record<string, unknown>>(isJsonObject).default({}),
  _meta: z.object({ 'x402/payment': z.unknown().optional() }).default({}),
});

const malformed = (text: string): Refusal => ({ reason: 'malformed', text });

async function readCall(context: Context, params: unknown, skills: Skill[], settings: Settings): Promise<ToolCall> {
  const { data } = callParams.safeParse(params);
  if (!data) return malformed('A call must have the name of a tool, and its arguments as an object');
  const { name, arguments: given, _meta } = data;
  if (name === GET_JOB.name)
    return { secret: typeof given.url === 'string' ? /\/jobs\/([0-9a-f]{64})\b/.exec(given.url)?.[1] : undefined };
  if (given.pay != null && given.pay !== 'link') return malformed('"pay" must be "link", or be left out');
  const offered = _meta['x402/payment'];
  const payment = offered == null ? undefined : parsePayment(offered);
  if (offered != null && !payment) return malformed('x402/payment is no payment of x402 version 2 on Solana');
  const skill = skills.find((each) => toolName(each) === name);
  const isEmpty = Object.keys(given).length === 0;
  const request = isEmpty ? undefined : await requestFromJson(context, given, requestLimits(settings, skill));
  if (request && 'reason' in request) return request;
  return { name, skill, request, payment, wantsLink: given.pay === 'link' };
}

/**
 * Reads one JSON-RPC message, under the limits of any other request. A call may wait for most of a minute, so its
 * arguments are taken out here, with their file going to disk, and the SDK gets a `message` without them.
 */
export function readMessage(
  context: Context,
  skills: Skill[],
  settings: Settings,
): Promise<{ message: object; call?: ToolCall } | Refusal> {
  return readJsonBody(context, requestLimits(settings), async (json) => {
    // A batch would be many orders that count as one request.
    if (!isJsonObject(json)) return malformed('The body must be one JSON-RPC message');
    const isAboutTools = json.method === 'tools/call' || json.method === 'tools/list';
    if (!isAboutTools && json.id === undefined) return { message: json };
    // The answer repeats the id, and waits in our memory until it is read.
    const { data: message } = header.safeParse(json);
    if (!message) return malformed('The body must be a request of JSON-RPC 2.0, with a short id');
    if (!isAboutTools) return { message: json };
    if (message.method === 'tools/list') return { message };
    return {
      message: { ...message, params: { name: '' } },
      call: await readCall(context, json.params, skills, settings),
    };
  });
}
