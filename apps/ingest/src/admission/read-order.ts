import type { Settings } from '@elisym-fleet/shared/config';
import {
  acceptsBlossom,
  ERROR_TEXT,
  type Identity,
  isDelegated,
  MalformedRequest,
  type NostrEvent,
  type Route,
  readRequest,
  requestedCapabilities,
} from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { withAttachment } from './attachment.ts';
import type { Order, Refusal } from './order.ts';

/** Finds the request's skill and reads its input, or says why that cannot be done. */
export function readOrder(
  request: NostrEvent,
  route: Route<Skill>,
  identity: Identity,
  blossom: Settings['blossom'],
): Order | Refusal {
  if (isDelegated(request)) return { reason: 'delegated', text: ERROR_TEXT.delegated };
  const skill = route(requestedCapabilities(request));
  if (!skill) return { reason: 'unknown-skill', text: 'This agent has no such capability' };
  try {
    const { form, input: given, parts } = readRequest(request, identity);
    const input = { ...given, blossom: acceptsBlossom(request) };
    const order = withAttachment({ request, skill, form, input, parts }, identity, blossom);
    if ('reason' in order || skill.takesInput) return order;
    // Nothing is kept or looked up for a skill that would not read it.
    return { request, skill, form, input: { text: '', params: input.params, blossom: input.blossom } };
  } catch (error) {
    if (error instanceof MalformedRequest) return { reason: 'malformed', text: error.message };
    throw error;
  }
}
