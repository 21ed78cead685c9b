import { parse, TomlError } from 'smol-toml';
import { invisibleCharacterAdvice, MalformedFile } from './problem.ts';

/** Advice for common mistakes, chosen by a pattern that the faulty line matches. */
const ADVICE: [RegExp, string][] = [
  [/[=[,]\s*[“”„‘’«]|=\s*"[^"]*[“”]\s*$/, 'replace the curly quotes with straight ones (")'],
  [/=\s*\d+(,\d+)+\s*(#|$)/, 'write a number with no comma, and with a point before its decimals: 1000 or 0.01'],
  [/=\s*"[^"]*\\/, "a backslash needs single quotes: 'C:\\folder'"],
  [/=\s*(true|false)\s*(#|$)/i, 'write true or false in lower case'],
  [/^[^="']*=\s*\[?\s*[a-z]/i, 'put text in quotes'],
  [/^\s*```/, 'remove the lines of backticks'],
  [/^\s*[\w-]+\s*:/, 'write key = value'],
];

/** Throws `MalformedFile`. Its message never quotes the text, because any line may hold a secret key. */
export function parseToml(text: string): Record<string, unknown> {
  try {
    return parse(text);
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const [cause = ''] = error.message.replace('Invalid TOML document: ', '').split('\n');
    const line = text.split('\n')[error.line - 1]?.slice(0, 1000) ?? '';
    const advice = /redefine/.test(cause)
      ? 'remove one'
      : (invisibleCharacterAdvice(line.replace(/"[^"]*"/g, '')) ?? ADVICE.find(([mistake]) => mistake.test(line))?.[1]);
    throw new MalformedFile(error.line, `not valid TOML: ${cause}${advice ? `; ${advice}` : ''}`);
  }
}
