import { Blossom, BlossomDown } from '@elisym-fleet/shared/blossom';
import { decodeText } from '@elisym-fleet/shared/documents';
import { describeError } from '@elisym-fleet/shared/log';
import type { JobFile, JobInput } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { Fatal, Outage } from '../failures.ts';

/**
 * How long a download is retried. With a try of 20 s at each end, a failure is told within the 120 s that clients wait.
 */
const RETRY_FOR_SECS = 70;

/** Downloads a paid job's attachment. */
export async function fetchInput(
  input: JobInput,
  skill: Skill,
  server: string,
  signal: AbortSignal,
): Promise<{ input: JobInput; file?: JobFile }> {
  const { attachment } = input;
  if (!attachment) return { input };
  const file = await new Blossom(server).download(attachment, signal).catch((error: unknown) => {
    throw error instanceof BlossomDown
      ? new Outage(error.message, Math.min(error.retryAfterMs, 5000), RETRY_FOR_SECS)
      : error;
  });
  return withFile(input, file, skill);
}

/** A skill with `input_mime` gets the file as it is, and any other as text. */
export function withFile(input: JobInput, file: JobFile, skill: Skill): { input: JobInput; file?: JobFile } {
  if (skill.inputMime) return { input, file };
  try {
    const text = decodeText(file.bytes, { name: 'the attached file', stored: true });
    return { input: { ...input, text: input.text ? `${input.text}\n\n${text}` : text } };
  } catch (error) {
    throw new Fatal(describeError(error));
  }
}
