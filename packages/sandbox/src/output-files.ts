import { join } from 'node:path';

/*
 * How the files that a script writes leave the sandbox. A shell inside reads them with the script's own rights, so a
 * symbolic link cannot reach anything that the script could not read. Each is sent as `<kind><name>\0<size>\0<bytes>`.
 */

/** Few enough that the event which lists the files fits a relay with default limits, however long their names. */
export const MAX_FILES = 32;
const MAX_REFUSAL_BYTES = 8192;
/** The most that the stream holds besides the contents of output files. */
export const FRAMING_BYTES = MAX_REFUSAL_BYTES + (MAX_FILES + 2) * 300;

export interface OutputFiles {
  /** The contents of $ELISYM_OUTPUT_FILE. Absent if that is empty, or $ELISYM_OUTPUT_DIR has files. */
  file?: Buffer;
  /** The files in $ELISYM_OUTPUT_DIR, by name. */
  files?: { name: string; bytes: Buffer }[];
  /** The start of $ELISYM_REFUSAL_FILE, if that is a regular file. */
  refusal?: string;
}

export const outputFolder = (temp: string): string => join(temp, 'elisym-outputs');

export function outputVariables(temp: string): Record<string, string> {
  return {
    ELISYM_OUTPUT_FILE: join(temp, 'elisym-output'),
    ELISYM_OUTPUT_DIR: outputFolder(temp),
    ELISYM_REFUSAL_FILE: join(temp, 'elisym-refusal'),
  };
}

/**
 * Shell commands that run after the script and write its files to `descriptor`. They keep the script's exit code, and
 * start no program unless there is a file.
 */
export function sendOutputFiles(descriptor: number): string {
  return `code=$?
send() {
  size=$(($(wc -c < "$2"))) && { [ "$size" -le "\${3:-$size}" ] || size=$3; } &&
    { printf '%s\\000%s\\000' "$1" "$size" && head -c "$size" < "$2"; } >&${descriptor} || exit 1
}
[ ! -f "$ELISYM_REFUSAL_FILE" ] || [ -h "$ELISYM_REFUSAL_FILE" ] || send r "$ELISYM_REFUSAL_FILE" ${MAX_REFUSAL_BYTES}
[ $code = 0 ] || exit $code
several=
for path in "$ELISYM_OUTPUT_DIR"/* "$ELISYM_OUTPUT_DIR"/.*; do
  if [ -f "$path" ] && [ -s "$path" ] && [ ! -h "$path" ]; then several=1; send "d\${path##*/}" "$path"; fi
done
[ -n "$several" ] || [ ! -f "$ELISYM_OUTPUT_FILE" ] || send o "$ELISYM_OUTPUT_FILE"`;
}

/** Parses that stream. Undefined when the files are too many or too large, or one shrank while it was read. */
export function parseOutputFiles(stream: Buffer, maxBytes: number): OutputFiles | undefined {
  const written: OutputFiles = {};
  const files: NonNullable<OutputFiles['files']> = [];
  let total = 0;
  for (let at = 0; at < stream.length; ) {
    const labelEnd = stream.indexOf(0, at);
    const start = stream.indexOf(0, labelEnd + 1) + 1;
    const size = labelEnd < 0 || start === 0 ? '' : stream.toString('latin1', labelEnd + 1, start - 1);
    if (!/^\d+$/.test(size) || start + Number(size) > stream.length) return undefined;
    const label = stream.toString('utf8', at, labelEnd);
    at = start + Number(size);
    const bytes = stream.subarray(start, at);
    if (label === 'r') {
      written.refusal = bytes.toString();
    } else if (bytes.length > 0) {
      total += bytes.length;
      if (label === 'o') written.file = bytes;
      else files.push({ name: label.slice(1), bytes });
    }
  }
  if (total > maxBytes || files.length > MAX_FILES) return undefined;
  return files.length > 0 ? { ...written, files: files.sort((a, b) => (a.name < b.name ? -1 : 1)) } : written;
}
