import type { History } from '@elisym-fleet/shared/ledger';
import type { ConversationMessage } from '@elisym-fleet/shared/protocol';
import type { Result } from '../skills/result.ts';
import type { RunnableJob } from '../skills/scripts.ts';

const MAX_TURN_BYTES = 256 * 1024;
/** A history longer than this is compacted: its newest half is kept, and the rest summarised. */
const MAX_CHARACTERS = 120_000;
const SUMMARY = '[Conversation summary]';
const NO_SUMMARY = '[earlier context unavailable]';

const lengthOf = (turns: ConversationMessage[]): number => turns.reduce((sum, { content }) => sum + content.length, 0);

/**
 * The history in the form that model APIs accept: user and assistant alternate, starting with the user and ending with
 * the assistant, and no turn is empty.
 */
export function alternating(turns: ConversationMessage[]): ConversationMessage[] {
  const seen: ConversationMessage[] = [];
  for (const { role, content } of turns) {
    const last = seen.at(-1);
    if (!content.trim() || (!last && role !== 'user')) continue;
    if (last?.role === role) last.content += `\n\n${content}`;
    else seen.push({ role, content });
  }
  return seen.at(-1)?.role === 'user' ? seen.slice(0, -1) : seen;
}

/** Splits a history into the turns to summarise and those to keep. The end of the last answer is always kept. */
function split(turns: ConversationMessage[]): { older: ConversationMessage[]; kept: ConversationMessage[] } {
  const room = MAX_CHARACTERS / 2;
  let from = turns.length;
  for (let used = 0; from > 0; from--) {
    used += turns[from - 1]?.content.length ?? 0;
    if (used > room) break;
  }
  const last = turns.at(-1);
  if (from < turns.length || !last) return { older: turns.slice(0, from), kept: turns.slice(from) };
  return { older: turns, kept: [{ ...last, content: Buffer.from(last.content.slice(-room)).toString() }] };
}

/**
 * Shortens a history that is too long. `summarise` returns undefined when it fails or there is no model. After one
 * failure the history is left as it is; after a second, the older turns are dropped.
 */
export async function compacted(
  history: History,
  summarise: (older: ConversationMessage[]) => Promise<string | undefined>,
): Promise<History> {
  const { turns, failedSummaries } = history;
  if (lengthOf(turns) <= MAX_CHARACTERS) return { turns, failedSummaries: 0 };
  const { older, kept } = split(turns);
  const summary = await summarise(older);
  if (summary === undefined && failedSummaries === 0) return { turns, failedSummaries: 1 };
  const content = `${SUMMARY}\n${Buffer.from((summary ?? NO_SUMMARY).slice(0, MAX_CHARACTERS / 4))}`;
  return { turns: [{ role: 'user', content }, ...kept], failedSummaries: 0 };
}

function turnOf(role: ConversationMessage['role'], job: string, text: string, lines: string[]): ConversationMessage {
  const tail = lines.join('\n');
  const room = MAX_TURN_BYTES - Buffer.byteLength(tail) - 1;
  // With `stream`, a character that the cut has split is dropped, and does not become U+FFFD.
  const kept = new TextDecoder().decode(Buffer.from(text).subarray(0, room), { stream: true });
  return { role, job, content: [kept, tail].filter(Boolean).join('\n') };
}

/** The customer's turn and the skill's turn, for a job that succeeded. */
export function turnsOf({ id, input, file }: RunnableJob, { text, files = [] }: Result): ConversationMessage[] {
  const sent = input.attachment ?? file;
  // A result that is only a file has the file's name as its text, which need not be recorded twice.
  const answer = text === files[0]?.name ? '' : text.trim();
  return [
    turnOf('user', id, input.text, sent ? [`[file input: ${sent.name}]`] : []),
    turnOf(
      'assistant',
      id,
      answer,
      files.map(({ name }) => `[file result: ${name}]`),
    ),
  ];
}
