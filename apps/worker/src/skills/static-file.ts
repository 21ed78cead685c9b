import { accessSync, constants, statSync } from 'node:fs';
import { basename } from 'node:path';
import { contentAt, holdsText, readWhole } from '@elisym-fleet/shared/files';
import { BINARY_MIME, isPlainText } from '@elisym-fleet/shared/protocol';
import { Outage } from '../failures.ts';
import { typeOf } from './file-names.ts';
import { MAX_RESULT_BYTES, type Result } from './result.ts';
import type { JobContext } from './scripts.ts';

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
export async function readStaticFile({ skill, handOver }: JobContext, file: string): Promise<Result> {
  const unreadable = (): never => {
    throw new Outage(`${file} is missing or may not be read`);
  };
  const content = await contentAt(file).catch(unreadable);
  const bytes = content.size <= MAX_RESULT_BYTES ? await readWhole(content).catch(unreadable) : undefined;
  if (!bytes || !isPlainText(bytes, skill.outputMime)) {
    const name = basename(file);
    const mime =
      typeOf(name, skill.outputMime) ?? ((await holdsText(content).catch(unreadable)) ? 'text/plain' : BINARY_MIME);
    return { text: name, files: await handOver([{ name, mime, ...content }]) };
  }
  const text = new TextDecoder().decode(bytes);
  if (!text.trim()) throw new Outage(`${file} is empty`);
  return { text };
}
