import type { Settings } from '@elisym-fleet/shared/config';
import { type Refusal, whyFileRefused } from '@elisym-fleet/shared/orders';
import { BadAttachment, type Identity, readEnvelope } from '@elisym-fleet/shared/protocol';
import type { NostrOrder } from './order.ts';

/** Opens the input's envelope, if it is one. Nothing is downloaded: the worker does that, once the job is paid. */
export function withAttachment(
  order: NostrOrder,
  identity: Identity,
  blossom: Settings['blossom'],
): NostrOrder | Refusal {
  const { request, skill, input } = order;
  try {
    const parties = { recipient: identity, sender: request.pubkey, server: blossom.server };
    const { text, attachments, session } = readEnvelope(input.text, parties);
    if (text === input.text) return order;
    const [attachment, another] = attachments;
    if (skill.takesInput && !attachment && !text.trim()) return { reason: 'malformed', text: 'The envelope is empty' };
    const fault = another
      ? 'A request may have one file'
      : attachment && whyFileRefused(skill, attachment, blossom.max_input_bytes);
    if (fault) return { reason: 'attachment', text: fault };
    const parts = order.parts?.map((part) => (part === input.text ? text : part));
    const converses = skill.context && order.form === 'nip44';
    return { ...order, parts, input: { ...input, text, attachment }, conversation: converses ? session : undefined };
  } catch (error) {
    if (error instanceof BadAttachment) return { reason: 'attachment', text: error.message };
    throw error;
  }
}
