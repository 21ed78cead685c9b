import { readdir, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { CONVERSATION_SECS, conversationsOf, type Db, importConversation } from '@elisym-fleet/shared/ledger';
import { type ConversationMessage, hex32, parseJson, SESSION_ID } from '@elisym-fleet/shared/protocol';
import { z } from 'zod';

/** `@elisym/cli` summarises long conversations, so a real one is far smaller than this. */
const MAX_FILE_BYTES = 8 * 2 ** 20;

const line = z.union([
  z
    .object({
      type: z.literal('turn'),
      role: z.enum(['user', 'assistant']),
      content: z.string(),
      jobId: z.string().optional(),
    })
    .transform(({ role, content, jobId }): ConversationMessage => ({ role, content, job: jobId })),
  z
    .object({ type: z.literal('summary'), content: z.string() })
    .transform(({ content }): ConversationMessage => ({ role: 'user', content: `[Conversation summary]\n${content}` })),
]);

const namesIn = (folder: string): Promise<string[]> => readdir(folder).catch(() => []);

export const sessionsFolder = (formerFolder: string): string => join(formerFolder, '.sessions');

/** Enters the live conversations that `@elisym/cli` kept, and returns how many were new. Without `db` it only counts. */
export async function importConversations(db: Db | undefined, formerFolder: string): Promise<number> {
  const root = sessionsFolder(formerFolder);
  let entered = 0;
  for (const customer of (await namesIn(root)).filter((name) => hex32.safeParse(name).success)) {
    const known = db && (await conversationsOf(db, customer));
    for (const name of await namesIn(join(root, customer))) {
      const [file, session] = [join(root, customer, name), name.replace(/\.jsonl$/, '')];
      if (!SESSION_ID.test(session) || known?.has(session)) continue;
      const info = await stat(file).catch(() => undefined);
      if (!info?.isFile() || info.size > MAX_FILE_BYTES || Date.now() - info.mtimeMs > CONVERSATION_SECS * 1000)
        continue;
      // A crash may have cut the last line short.
      const turns = (await readFile(file, 'utf8')).split('\n').flatMap((text) => parseJson(text, line) ?? []);
      const usedAt = new Date(Math.min(info.mtimeMs, Date.now()));
      if (turns.length > 0 && (!db || (await importConversation(db, { customer, session }, turns, usedAt)))) entered++;
    }
  }
  return entered;
}
