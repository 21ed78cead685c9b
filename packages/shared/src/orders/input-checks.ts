import type { Settings } from '../config/index.ts';
import {
  acceptsMime,
  ERROR_TEXT,
  inputLength,
  isFreePrice,
  MAX_ATTACHED_TEXT_BYTES,
  needsFile,
} from '../protocol/index.ts';
import type { Skill } from '../skills/index.ts';
import type { Order, Refusal } from './order.ts';

/* Whether a skill can work on an input. These need no customer, so a door can ask before it knows who will pay. */

type SkillInput = Pick<Order, 'skill' | 'input'>;

export function inputTooLarge(
  { input, skill: { maxInputChars } }: SkillInput,
  { limits }: { limits: Settings['admission'] },
): Refusal | false {
  const inline = inputLength(input);
  // An attached text is not fetched before payment, so each of its bytes counts as a character.
  const whole = inline + (input.attachment?.mime.startsWith('text/') ? input.attachment.size : 0);
  const [length, limit] =
    maxInputChars !== undefined && whole > maxInputChars ? [whole, maxInputChars] : [inline, limits.max_input_chars];
  return length > limit && { reason: 'input-too-large', text: `Input too long: ${length} characters (max ${limit})` };
}

export function inputMissing({ skill, input }: SkillInput): Refusal | false {
  const { takesInput, inputText } = skill;
  const isBlank = input.text.trim() === '';
  const lacking = [
    takesInput && isBlank && !input.params && !input.attachment && 'an input',
    needsFile(skill) && !input.attachment && 'a file',
    (inputText === 'optional' || inputText === 'required') && isBlank && 'a text',
  ].find(Boolean);
  return !!lacking && { reason: 'no-input', text: `This skill needs ${lacking}, and the request has none` };
}

export function cannotReceive({ skill, input }: SkillInput): Refusal | false {
  return skill.returnsFile && input.blossom === false && { reason: 'cannot-receive', text: ERROR_TEXT.cannotReceive };
}

/** The largest file that the skill takes, where the operator allows `maxBytes`. It is 0 if the skill takes none. */
export function maxFileBytes(skill: Skill, maxBytes: number): number {
  if (isFreePrice(skill.price) || !skill.takesInput) return 0;
  return skill.inputMime ? maxBytes : Math.min(maxBytes, MAX_ATTACHED_TEXT_BYTES);
}

/** Why the skill cannot take this file, if it cannot. The text may be published, so it quotes nothing that the customer wrote. */
export function whyFileRefused(
  skill: Skill,
  file: { size: number; mime: string },
  maxBytes: number,
): string | undefined {
  if (isFreePrice(skill.price)) return ERROR_TEXT.fileNeedsPayment;
  if (!skill.takesInput) return 'This skill takes no input';
  const accepted = skill.inputMime ?? 'text/*';
  if (!acceptsMime(accepted, file.mime)) return `This skill takes only attachments of the type ${accepted}`;
  const limit = maxFileBytes(skill, maxBytes);
  return file.size > limit ? `The attachment is larger than ${limit} bytes` : undefined;
}
