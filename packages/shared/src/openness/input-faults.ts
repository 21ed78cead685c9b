import type { Settings } from '../config/index.ts';
import type { Controls } from '../ledger/index.ts';
import { inputLength, type JobInput, needsFile } from '../protocol/index.ts';
import type { Skill } from '../skills/index.ts';

/* What every door refuses, whoever asks. */

export interface Refusal {
  /** A fixed word for the operator's log and metrics. */
  reason: string;
  /** What the customer is told, in public. */
  text: string;
}

interface Asked {
  skill: Skill;
  input: JobInput;
}

export const BLOCKED: Refusal = { reason: 'blocked', text: 'This agent does not serve this key' };

/** By the config, or by `elisym block`. */
export const isBlocked = (key: string, { block }: Settings['admission'], controls: Controls | undefined): boolean =>
  block.includes(key) || controls?.blocked.has(key) === true;

export const mayBuy = (key: string, limits: Settings['admission'], controls: Controls | undefined): boolean =>
  !isBlocked(key, limits, controls) && (limits.allow.length === 0 || limits.allow.includes(key));

export function inputTooLarge(
  { input, skill: { maxInputChars } }: Asked,
  { limits }: { limits: Settings['admission'] },
): Refusal | false {
  const inline = inputLength(input);
  // An attached text is not fetched before payment, so each of its bytes counts as a character.
  const whole = inline + (input.attachment?.mime.startsWith('text/') ? input.attachment.size : 0);
  const [length, limit] =
    maxInputChars !== undefined && whole > maxInputChars ? [whole, maxInputChars] : [inline, limits.max_input_chars];
  return length > limit && { reason: 'input-too-large', text: `Input too long: ${length} characters (max ${limit})` };
}

export function inputMissing({ skill, input }: Asked): Refusal | false {
  const { takesInput, inputText } = skill;
  const isBlank = input.text.trim() === '';
  const lacking = [
    takesInput && isBlank && !input.params && !input.attachment && 'an input',
    needsFile(skill) && !input.attachment && 'a file',
    (inputText === 'optional' || inputText === 'required') && isBlank && 'a text',
  ].find(Boolean);
  return !!lacking && { reason: 'no-input', text: `This skill needs ${lacking}, and the request has none` };
}

/** Why the x402 door cannot offer a skill, if it cannot. */
export function whyNotByX402(skill: Skill): string | undefined {
  const { price } = skill;
  if (price.amount === 0n) return 'it is free';
  if (price.asset !== 'usdc') return 'its price is not in USDC';
  return needsFile(skill) ? 'it needs a file' : undefined;
}
