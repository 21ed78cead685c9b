import { randomUUID } from 'node:crypto';
import { readFile, writeFile } from 'node:fs/promises';
import { readFailure } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { parseJson } from '@elisym-fleet/shared/protocol';
import { z } from 'zod';

const conversation = z.object({
  id: z.string(),
  turns: z.array(z.object({ role: z.enum(['user', 'assistant']), content: z.string() })),
  failedSummaries: z.int().default(0),
});

type Conversation = z.infer<typeof conversation>;

/**
 * Reads the file of `--conversation`. A missing or empty file starts a new conversation. A file that holds anything
 * else is an error, so that it is never overwritten.
 */
export async function readConversation(file: string): Promise<Conversation> {
  const text = await readFile(file, 'utf8').catch((error: NodeJS.ErrnoException) => {
    if (error.code === 'ENOENT') return '';
    throw new UsageError(`cannot read --conversation ${file}: ${readFailure(error)}`);
  });
  const read = text.trim() ? parseJson(text, conversation) : { id: randomUUID(), turns: [], failedSummaries: 0 };
  if (!read) throw new UsageError(`--conversation ${file} holds something else; name a new file`);
  return read;
}

export function writeConversation(file: string, stored: Conversation): Promise<void> {
  return writeFile(file, `${JSON.stringify(stored, null, 2)}\n`);
}
