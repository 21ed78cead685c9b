import { isUtf8 } from 'node:buffer';
import { legacyHookDecode } from '@exodus/bytes/encoding-lite.js';
import { MalformedFile } from './problem.ts';

interface DecodeOptions {
  /** What the error calls the bytes, such as a path or "standard input". */
  name?: string;
  /**
   * A program may have written the file, and programs store U+FFFD like any other character.
   * In a file that a person saved, U+FFFD is what is left of a letter that an editor destroyed.
   */
  stored?: boolean;
}

/**
 * The text of bytes that are UTF-8, or UTF-16 with a byte order mark. Anything else throws `MalformedFile`:
 * other encodings do not identify themselves, so any reading of them would be a guess.
 */
export function decodeText(bytes: Uint8Array, { name = 'the file', stored }: DecodeOptions = {}): string {
  const text = legacyHookDecode(bytes, 'utf-8').replace(/^\uFEFF+/, '');
  const at = text.search(stored && isUtf8(bytes) ? /\0/ : /[\0\uFFFD]/);
  if (at < 0) return text;
  const line = text.slice(0, at).split(/\r\n?|\n/).length;
  const fault =
    text[at] !== '\0' && isUtf8(bytes) ? 'holds a garbled character (U+FFFD); correct it, and' : 'is not UTF-8 text;';
  throw new MalformedFile(line, `${name} ${fault} save it as UTF-8`);
}

/** `decodeText` for a file that is to be parsed: every line ends with `\n`. */
export function decodeDocument(bytes: Uint8Array, options?: DecodeOptions): string {
  return decodeText(bytes, options).replace(/\r\n?/g, '\n');
}
