import { extname } from 'node:path';
import type { OutputFiles } from '@elisym-fleet/sandbox';
import type { JobFile } from '@elisym-fleet/shared/files';
import { BINARY_MIME } from '@elisym-fleet/shared/protocol';
import { isExactType } from '@elisym-fleet/shared/skills';
import mimeTypes from 'mime';

/** The types for which `mime` gives a rare ending, such as `mpga`, or none. */
const USUAL_ENDINGS = new Map([
  ['audio/mpeg', 'mp3'],
  ['audio/ogg', 'ogg'],
  ['audio/aac', 'aac'],
  ['audio/flac', 'flac'],
  ['audio/opus', 'opus'],
  ['video/quicktime', 'mov'],
  ['application/postscript', 'ps'],
  ['application/yaml', 'yaml'],
  ['application/x-yaml', 'yaml'],
  ['application/x-ndjson', 'ndjson'],
  ['application/vnd.apache.parquet', 'parquet'],
  ['text/x-python', 'py'],
]);

export function endingOf(mime: string): string {
  const type = mime.replace(/\s*;.*/, '').toLowerCase();
  return USUAL_ENDINGS.get(type) ?? mimeTypes.getExtension(type) ?? (type.startsWith('text/') ? 'txt' : 'bin');
}

/** A file's type: the skill's `output_mime` if that is exact, and otherwise the one that its ending stands for. */
export function typeOf(name: string, outputMime: string | undefined): string | undefined {
  return isExactType(outputMime) ? outputMime : (mimeTypes.getType(extname(name)) ?? undefined);
}

/** Gives the files that a run left their names and types. */
export function nameFiles({ file, files = [] }: OutputFiles, outputMime: string | undefined): JobFile[] {
  const named = file ? [{ name: `result.${isExactType(outputMime) ? endingOf(outputMime) : 'bin'}`, ...file }] : files;
  return named.map((each) => ({ ...each, mime: typeOf(each.name, outputMime) ?? BINARY_MIME }));
}
