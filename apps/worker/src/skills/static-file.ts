import { accessSync, constants, statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { basename } from 'node:path';
import { BINARY_MIME, isPlainText } from '@elisym-fleet/shared/protocol';
import { Outage } from '../failures.ts';
import { MAX_RESULT_BYTES, type Result } from './result.ts';

/** Why the file cannot be sold just now. The operator may replace it at any time. */
export function fileProblem(file: string, maxBytes: number): string | undefined {
  try {
    accessSync(file, constants.R_OK);
    const stats = statSync(file);
    if (!stats.isFile()) return `${file} is not a file`;
    if (stats.size === 0) return `${file} is empty`;
    return stats.size > maxBytes ? `${file} is over ${maxBytes} bytes; raise blossom.max_output_bytes` : undefined;
  } catch {
    return `${file} is missing or may not be read`;
  }
}

/** Text goes out as the result itself, and anything else as an attached file. */
export async function readStaticFile(file: string, mime: string | undefined): Promise<Result> {
  const bytes = await readFile(file).catch(() => {
    throw new Outage(`${file} is missing or may not be read`);
  });
  const name = basename(file);
  const isText = isPlainText(bytes, mime);
  if (!isText || bytes.length > MAX_RESULT_BYTES) {
    return { text: name, files: [{ name, mime: mime ?? (isText ? 'text/plain' : BINARY_MIME), bytes }] };
  }
  const text = new TextDecoder().decode(bytes);
  if (!text.trim()) throw new Outage(`${file} is empty`);
  return { text };
}
