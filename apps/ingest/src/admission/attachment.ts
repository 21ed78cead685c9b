import type { Settings } from '@elisym-fleet/shared/config';
import {
  type Attachment,
  acceptsMime,
  BadAttachment,
  type Identity,
  MAX_ATTACHED_TEXT_BYTES,
  readEnvelope,
} from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import type { Order, Refusal } from './order.ts';

/** Feedback is public, so none of these repeats what the customer wrote. */
function objection({ size, mime }: Attachment, skill: Skill, maxBytes: number): string | undefined {
  if (skill.price.amount === 0n) return 'A free skill takes no attachment';
  if (!skill.takesInput) return 'This skill takes no input';
  const accepted = skill.inputMime ?? 'text/*';
  if (!acceptsMime(accepted, mime)) return `This skill takes only attachments of the type ${accepted}`;
  const limit = skill.inputMime ? maxBytes : Math.min(maxBytes, MAX_ATTACHED_TEXT_BYTES);
  return size > limit ? `The attachment is larger than ${limit} bytes` : undefined;
}

/** Opens the input's envelope, if it is one. Nothing is downloaded: the worker does that, once the job is paid. */
export function withAttachment(order: Order, identity: Identity, blossom: Settings['blossom']): Order | Refusal {
  const { request, skill, input } = order;
  try {
    const opened = readEnvelope(input.text, { recipient: identity, sender: request.pubkey, server: blossom.server });
    if (opened.text === input.text) return order;
    if (skill.takesInput && !opened.attachment && !opened.text.trim())
      return { reason: 'malformed', text: 'The envelope is empty' };
    const text = opened.attachment && objection(opened.attachment, skill, blossom.max_input_bytes);
    if (text) return { reason: 'attachment', text };
    const parts = order.parts?.map((part) => (part === input.text ? opened.text : part));
    return { ...order, parts, input: { ...input, ...opened } };
  } catch (error) {
    if (error instanceof BadAttachment) return { reason: 'attachment', text: error.message };
    throw error;
  }
}
