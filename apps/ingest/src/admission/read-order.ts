import type { Settings } from '@elisym-fleet/shared/config';
import { methodFor, type Refusal } from '@elisym-fleet/shared/orders';
import {
  acceptsBlossom,
  bidOf,
  fitsRelay,
  type Identity,
  MalformedRequest,
  type NostrEvent,
  readDelegationProof,
  readRequest,
  requestedCapabilities,
  type SkillRouter,
  threadOf,
} from '@elisym-fleet/shared/protocol';
import { type Skill, withTextAsParams } from '@elisym-fleet/shared/skills';
import { withAttachment } from './attachment.ts';
import type { NostrOrder } from './order.ts';

/** Finds the request's skill and reads its input, or says why that cannot be done. */
export function readOrder(
  request: NostrEvent,
  route: SkillRouter<Skill>,
  identity: Identity,
  blossom: Settings['blossom'],
): NostrOrder | Refusal {
  const skill = route(requestedCapabilities(request));
  if (!skill) return { reason: 'unknown-skill', text: 'This agent has no such capability' };
  try {
    const { form, input: given, parts } = readRequest(request, identity);
    const input = { ...given, blossom: acceptsBlossom(request) };
    const repeatedRequest = form === 'plain' && fitsRelay(request) ? request : undefined;
    const proof = readDelegationProof(request);
    const bare: NostrOrder = {
      ...threadOf(request),
      door: 'nostr',
      method: proof ? 'delegated' : methodFor('nostr', skill.price),
      proof,
      bid: bidOf(request),
      isPublic: form === 'plain',
      extraBytes: repeatedRequest && Buffer.byteLength(JSON.stringify(repeatedRequest)),
      ...{ request, repeatedRequest, skill, form },
      input: { text: '', params: input.params, blossom: input.blossom },
    };
    const order = withAttachment({ ...bare, input, parts }, identity, blossom);
    if ('reason' in order) return order;
    // A text that is joined with linked inputs is only a part of the input.
    const read = parts ? order.input : withTextAsParams(order.input, skill);
    // No text is kept or looked up for a skill that would not read it.
    return skill.takesInput ? { ...order, input: read } : { ...bare, input: { ...bare.input, params: read.params } };
  } catch (error) {
    if (error instanceof MalformedRequest) return { reason: 'malformed', text: error.message };
    throw error;
  }
}
