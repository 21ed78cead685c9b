import { join } from 'node:path';
import { type Content, readWhole, type TempFile } from '@elisym-fleet/shared/files';

/*
 * How the files that a script writes leave the sandbox. A shell inside reads them with the script's own rights, so a
 * symbolic link cannot reach anything that the script could not read. Each is sent as `<kind><name>\0<size>\0<bytes>`.
 */

/** Few enough that the event which lists the files fits a relay with default limits, however long their names. */
export const MAX_FILES = 32;
const MAX_REFUSAL_BYTES = 8192;
const MAX_CHARGE_BYTES = 64;
/** Room for a kind, the longest name that Linux allows, and a size. */
const MAX_HEADER_BYTES = 300;
/** The most that the stream holds besides the contents of output files. */
export const FRAMING_BYTES = MAX_REFUSAL_BYTES + MAX_CHARGE_BYTES + (MAX_FILES + 3) * MAX_HEADER_BYTES;

export interface OutputFiles {
  /** The contents of $ELISYM_OUTPUT_FILE. Absent if that is empty, or $ELISYM_OUTPUT_DIR has files. */
  file?: Content;
  /** The files in $ELISYM_OUTPUT_DIR, by name. */
  files?: ({ name: string } & Content)[];
  /** The start of $ELISYM_REFUSAL_FILE, if that is a regular file. */
  refusal?: string;
  /** The text of $ELISYM_CHARGE_FILE, if that is a regular file and not too large. */
  charge?: string;
}

export const outputFolder = (temp: string): string => join(temp, 'elisym-outputs');

export function outputVariables(temp: string): Record<string, string> {
  return {
    ELISYM_OUTPUT_FILE: join(temp, 'elisym-output'),
    ELISYM_OUTPUT_DIR: outputFolder(temp),
    ELISYM_REFUSAL_FILE: join(temp, 'elisym-refusal'),
    ELISYM_CHARGE_FILE: join(temp, 'elisym-charge'),
  };
}

/**
 * Shell commands that run after the script and write its files to `descriptor`. They keep the script's exit code, and
 * start no program unless there is a file. They stop at the first file too many, which is enough for the run to fail.
 */
export function sendOutputFiles(descriptor: number): string {
  return `code=$?
send() {
  size=$(($(wc -c < "$2"))) && { [ "$size" -le "\${3:-$size}" ] || size=$3; } &&
    { printf '%s\\000%s\\000' "$1" "$size" && head -c "$size" < "$2"; } >&${descriptor} || exit 1
}
[ ! -f "$ELISYM_REFUSAL_FILE" ] || [ -h "$ELISYM_REFUSAL_FILE" ] || send r "$ELISYM_REFUSAL_FILE" ${MAX_REFUSAL_BYTES}
[ $code = 0 ] || exit $code
[ ! -f "$ELISYM_CHARGE_FILE" ] || [ -h "$ELISYM_CHARGE_FILE" ] || [ ! -r "$ELISYM_CHARGE_FILE" ] || send c "$ELISYM_CHARGE_FILE" ${MAX_CHARGE_BYTES + 1}
count=0
for path in "$ELISYM_OUTPUT_DIR"/* "$ELISYM_OUTPUT_DIR"/.*; do
  if [ -f "$path" ] && [ -s "$path" ] && [ ! -h "$path" ]; then count=$((count + 1)); send "d\${path##*/}" "$path"; fi
  [ $count -le ${MAX_FILES} ] || break
done
[ $count != 0 ] || [ ! -f "$ELISYM_OUTPUT_FILE" ] || send o "$ELISYM_OUTPUT_FILE"`;
}

/** Parses that stream. Undefined when the files are too many or too large, or one shrank while it was read. */
export async function parseOutputFiles(stream: TempFile, maxBytes: number): Promise<OutputFiles | undefined> {
  const written: OutputFiles = {};
  const files: NonNullable<OutputFiles['files']> = [];
  let total = 0;
  for (let at = 0; at < stream.size; ) {
    const header = await readWhole(stream.slice(at, MAX_HEADER_BYTES));
    const labelEnd = header.indexOf(0);
    const sizeEnd = header.indexOf(0, labelEnd + 1);
    const size = labelEnd < 0 || sizeEnd < 0 ? '' : header.toString('latin1', labelEnd + 1, sizeEnd);
    const start = at + sizeEnd + 1;
    at = start + Number(size);
    if (!/^\d+$/.test(size) || at > stream.size) return undefined;
    const label = header.toString('utf8', 0, labelEnd);
    const content = stream.slice(start, Number(size));
    if (label === 'r') {
      written.refusal = String(await readWhole(stream.slice(start, Math.min(content.size, MAX_REFUSAL_BYTES))));
    } else if (label === 'c') {
      if (content.size <= MAX_CHARGE_BYTES) written.charge = String(await readWhole(content));
    } else if (content.size > 0) {
      total += content.size;
      if (label === 'o') written.file = content;
      else files.push({ name: label.slice(1), ...content });
    }
    if (total > maxBytes || files.length > MAX_FILES) return undefined;
  }
  return files.length > 0 ? { ...written, files: files.sort((a, b) => (a.name < b.name ? -1 : 1)) } : written;
}
