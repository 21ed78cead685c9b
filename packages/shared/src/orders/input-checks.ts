import type { Settings } from '../config/index.ts';
import { ERROR_TEXT, inputLength, needsFile } from '../protocol/index.ts';
import type { Order, Refusal } from './order.ts';

/* Whether a skill can work on an input. These need no customer, so a door can ask before it knows who will pay. */

type Request = Pick<Order, 'skill' | 'input'>;

export function inputTooLarge(
  { input, skill: { maxInputChars } }: Request,
  { limits }: { limits: Settings['admission'] },
): Refusal | false {
  const inline = inputLength(input);
  // An attached text is not fetched before payment, so each of its bytes counts as a character.
  const whole = inline + (input.attachment?.mime.startsWith('text/') ? input.attachment.size : 0);
  const [length, limit] =
    maxInputChars !== undefined && whole > maxInputChars ? [whole, maxInputChars] : [inline, limits.max_input_chars];
  return length > limit && { reason: 'input-too-large', text: `Input too long: ${length} characters (max ${limit})` };
}

export function inputMissing({ skill, input }: Request): Refusal | false {
  const { takesInput, inputText } = skill;
  const isBlank = input.text.trim() === '';
  const lacking = [
    takesInput && isBlank && !input.params && !input.attachment && 'an input',
    needsFile(skill) && !input.attachment && 'a file',
    (inputText === 'optional' || inputText === 'required') && isBlank && 'a text',
  ].find(Boolean);
  return !!lacking && { reason: 'no-input', text: `This skill needs ${lacking}, and the request has none` };
}

export function cannotReceive({ skill, input }: Request): Refusal | false {
  return skill.returnsFile && input.blossom === false && { reason: 'cannot-receive', text: ERROR_TEXT.cannotReceive };
}
