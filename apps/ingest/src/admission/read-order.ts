import type { Settings } from '@elisym-fleet/shared/config';
import {
  type Identity,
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
  const skill = route(requestedCapabilities(request));
  if (!skill) return { reason: 'unknown-skill', text: 'This agent has no such capability' };
  try {
    const { form, input, parts } = readRequest(request, identity);
    const order = withAttachment({ request, skill, form, input, parts }, identity, blossom);
    if ('reason' in order || skill.takesInput) return order;
    // Nothing is kept or looked up for a skill that would not read it.
    return { request, skill, form, input: { text: '', params: input.params } };
  } catch (error) {
    if (error instanceof MalformedRequest) return { reason: 'malformed', text: error.message };
    throw error;
  }
}
