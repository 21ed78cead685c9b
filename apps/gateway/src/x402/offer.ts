import { createHash, randomBytes } from 'node:crypto';
import type { Agent } from '@elisym-fleet/shared/config';
import { dTag, findToken, type JobInput } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { chainId } from '@elisym-fleet/shared/solana';
import type { PaymentRequired, PaymentRequirements } from '@x402/core/types';

/*
 * An offer is stored nowhere. It holds a random ticket, which the buyer echoes and the chain never sees, and a memo
 * that is the hash of the ticket and the request. So the buyer's signature covers its input, and only whoever has the
 * ticket can show that a transaction, which is public, is theirs.
 */

export const digest = (...parts: unknown[]): string => createHash('sha256').update(JSON.stringify(parts)).digest('hex');
export const requestOf = (name: string, { text, params }: JobInput): string => digest(dTag(name), text, params);
export const memoOf = (ticket: string, request: string): string => digest('memo', ticket, request).slice(0, 32);
export const pathOf = ({ name }: Skill): string => `/skills/${encodeURIComponent(dTag(name))}`;

export function requirementsOf(
  { price }: Skill,
  agent: Agent,
  feePayer: string,
  request?: string,
): PaymentRequirements {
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

export function extensionsOf({ example }: Skill): NonNullable<PaymentRequired['extensions']> {
  const body = object({ input: TEXT, params: { type: 'object' } }, ['input']);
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
        // The example is cut short, because the offer travels in a header.
        input: {
          type: 'http',
          method: 'POST',
          bodyType: 'json',
          body: { input: example?.text.slice(0, 200) ?? 'text' },
        },
        output: { type: 'json', example: { job: 'its id', result: 'text' } },
      },
      schema: { $schema: DIALECT, ...object({ input: call, output: object({ type: TEXT }, ['type']) }, ['input']) },
    },
  };
}
