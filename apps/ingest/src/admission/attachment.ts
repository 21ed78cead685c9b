import type { Settings } from '@elisym-fleet/shared/config';
import { isFree, type Refusal } from '@elisym-fleet/shared/orders';
import {
  type Attachment,
  acceptsMime,
  BadAttachment,
  ERROR_TEXT,
  type Identity,
  MAX_ATTACHED_TEXT_BYTES,
  readEnvelope,
} from '@elisym-fleet/shared/protocol';
import type { NostrOrder } from './order.ts';

/** Why the skill cannot take this file, if it cannot. The text is published, so it quotes nothing that the customer wrote. */
function objection({ size, mime }: Attachment, order: NostrOrder, maxBytes: number): string | undefined {
  const { skill } = order;
  if (isFree(order)) return ERROR_TEXT.fileNeedsPayment;
  if (!skill.takesInput) return 'This skill takes no input';
  const accepted = skill.inputMime ?? 'text/*';
  if (!acceptsMime(accepted, mime)) return `This skill takes only attachments of the type ${accepted}`;
  const limit = skill.inputMime ? maxBytes : Math.min(maxBytes, MAX_ATTACHED_TEXT_BYTES);
  return size > limit ? `The attachment is larger than ${limit} bytes` : undefined;
}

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
      : attachment && objection(attachment, order, blossom.max_input_bytes);
    if (fault) return { reason: 'attachment', text: fault };
    const parts = order.parts?.map((part) => (part === input.text ? text : part));
    const converses = skill.context && order.form === 'nip44';
    return { ...order, parts, input: { ...input, text, attachment }, conversation: converses ? session : undefined };
  } catch (error) {
    if (error instanceof BadAttachment) return { reason: 'attachment', text: error.message };
    throw error;
  }
}
