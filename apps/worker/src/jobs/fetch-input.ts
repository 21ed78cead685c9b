import { Blossom, BlossomDown } from '@elisym-fleet/shared/blossom';
import type { JobFile, JobInput } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { Outage } from '../failures.ts';

/** Downloads a paid job's attachment. A skill with `input_mime` gets it as a file, and any other as text. */
export async function fetchInput(
  { attachment, ...input }: JobInput,
  skill: Skill,
  server: string,
  signal: AbortSignal,
): Promise<{ input: JobInput; file?: JobFile }> {
  if (!attachment) return { input };
  const file = await new Blossom(server).download(attachment, signal).catch((error: unknown) => {
    throw error instanceof BlossomDown ? new Outage(error.message, error.retryAfterMs) : error;
  });
  if (skill.inputMime) return { input, file };
  const text = new TextDecoder().decode(file.bytes);
  return { input: { ...input, text: input.text ? `${input.text}\n\n${text}` : text } };
}
