import { findCutTexts, findSwallowedKeys, swallowed, valueAt } from '../documents/index.ts';
import { ASSETS } from '../protocol/index.ts';
import { fieldsSchema, LENIENT } from './fields.ts';
import type { FrontMatter } from './front-matter.ts';
import type { Report } from './modes.ts';

/** A price or a token decides what customers pay, so it is looked for in the middle of a line too, and in any case. */
const MONEY = {
  price: /\bprice\s*[:=]\s*["'$]?\.?\d/i,
  token: new RegExp(`\\btoken\\s*[:=]\\s*["']?(${ASSETS.join('|')})\\b`, 'i'),
};

/** Reports what the author wrote, and the parser has read as a comment or as part of a text. */
export function reportMisreadings(frontMatter: FrontMatter, report: Report): void {
  const { data, texts, body } = frontMatter;
  for (const { path, message } of findCutTexts(frontMatter)) report('warning', path, message);

  for (const { path, message, swallowedKey = '' } of findSwallowedKeys(frontMatter, fieldsSchema)) {
    if (swallowedKey in MONEY) continue;
    // An example is a customer's input, which may well have lines such as "model: Ford".
    report(path[0] === 'example' || LENIENT.includes(swallowedKey) ? 'warning' : 'error', path, message);
  }

  const topOfBody = body.split('\n', 5);
  for (const [key, pattern] of Object.entries(MONEY)) {
    if (valueAt(data, [key]) !== undefined) continue;
    const atLineStart = new RegExp(`\\n\\s*(${key}\\s*[:=])`);
    for (const { path, text } of texts) {
      const isSwallowed = atLineStart.test(text) || (path[0] !== 'example' && pattern.test(text));
      if (isSwallowed) report('error', path, swallowed(path, key).message);
    }
    if (topOfBody.some((line) => /^\s*\w+\s*[:=]\s*\S+\s*$/.test(line) && pattern.test(line))) {
      report('error', [key], 'stands below the closing ---, where it is not read; move it up');
    }
  }
}
