import { createHash, randomBytes } from 'node:crypto';
import type { Agent } from '@elisym-fleet/shared/config';
import { findToken, type Money, paramsAsText } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { chainId } from '@elisym-fleet/shared/solana';
import { encodePaymentRequiredHeader } from '@x402/core/http';
import type { PaymentRequired, PaymentRequirements } from '@x402/core/types';
import type { JobRequest } from '../jobs/request.ts';

/*
 * An offer is stored nowhere. It holds a random ticket, which the buyer echoes and the chain never sees, and a memo
 * that is the hash of the ticket and the request. So the buyer's signature covers its input, and only whoever has the
 * ticket can show that a transaction, which is public, is theirs.
 */

const digest = (...parts: unknown[]): string => createHash('sha256').update(JSON.stringify(parts)).digest('hex');
/** A hash of what a request holds, however it was spelt. The param 2 and the param "2" make the same request. */
export function hashOfRequest(tag: string, { input: { text, params, attachment }, conversation }: JobRequest): string {
  const file = attachment && [attachment.name, attachment.mime, attachment.sha256];
  const more = file || conversation ? [file, conversation] : [];
  return digest(tag, text, params && (paramsAsText(params) ?? params), ...more);
}
export const memoOf = (ticket: string, request: string): string => digest('memo', ticket, request).slice(0, 32);

export function requirementsOf(price: Money, agent: Agent, feePayer: string, request?: string): PaymentRequirements {
  const ticket = randomBytes(16).toString('hex');
  return {
    scheme: 'exact',
    network: chainId(agent.network),
    amount: String(price.amount),
    asset: findToken(price.asset, agent.network)?.mint ?? '',
    payTo: agent.address,
    maxTimeoutSeconds: 60,
    extra: { feePayer, paymentFlow: 'upfront', ...(request && { ticket, memo: memoOf(ticket, request) }) },
  };
}

const DIALECT = 'https://json-schema.org/draft/2020-12/schema';
const object = (properties: object, required: string[]): object => ({ type: 'object', properties, required });
const TEXT = { type: 'string' };
export const IDENTIFIER = /^[\w-]{16,128}$/;

/** nginx answers 502 if all the headers of an answer pass 4 KiB, and the others take up to 900 bytes. */
const MAX_HEADER_BYTES = 3072;
const EXAMPLE_CHARS = 200;

const shorten = (text: string, chars: number): string => [...text].slice(0, chars).join('');

/** The value of `PAYMENT-REQUIRED`. The skill's description and example are shortened until it fits a proxy's buffer. */
export function offerHeader(required: PaymentRequired, skill: Skill): string {
  let header = encodePaymentRequiredHeader(required);
  for (let chars = EXAMPLE_CHARS; chars >= 0 && header.length > MAX_HEADER_BYTES; chars -= 25) {
    const resource = { ...required.resource, description: shorten(skill.description, chars) };
    header = encodePaymentRequiredHeader({ ...required, resource, extensions: extensionsOf(skill, chars) });
  }
  return header;
}

export function extensionsOf(
  { example }: Skill,
  exampleChars = EXAMPLE_CHARS,
): NonNullable<PaymentRequired['extensions']> {
  const body = object({ input: TEXT, params: { type: 'object' } }, ['input']);
  // Params cannot be cut short as a text can.
  const params = JSON.stringify(example?.params ?? {}).length <= exampleChars ? example?.params : undefined;
  const call = object({ type: TEXT, method: TEXT, bodyType: TEXT, body }, ['type', 'method', 'bodyType', 'body']);
  return {
    'payment-identifier': {
      info: { required: false },
      schema: {
        $schema: DIALECT,
        ...object({ required: { type: 'boolean' }, id: { ...TEXT, pattern: IDENTIFIER.source } }, ['required']),
      },
    },
    bazaar: {
      info: {
        input: {
          type: 'http',
          method: 'POST',
          bodyType: 'json',
          body: { input: example ? shorten(example.text, exampleChars) : 'text', params },
        },
        output: { type: 'json', example: { job: 'its id', result: 'text' } },
      },
      schema: { $schema: DIALECT, ...object({ input: call, output: object({ type: TEXT }, ['type']) }, ['input']) },
    },
  };
}
