import { type Progress, parseProgress } from '@elisym-fleet/shared/protocol';
import { redact } from './redact.ts';

/** The last line that says anything, without the skill's secrets. A carriage return ends a line too, as in a progress bar. */
export function lastProgress(written: string, secrets: string[]): Progress | undefined {
  const lines = redact(written, secrets).split(/[\r\n]+/);
  return parseProgress(lines.findLast((line) => line.trim()) ?? '');
}
