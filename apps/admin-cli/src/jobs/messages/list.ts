import { messageHeading, messageJson } from '@elisym-fleet/shared/books';
import { countUnreadMessages, listMessages, markMessagesRead } from '@elisym-fleet/shared/ledger';
import { printableLines } from '@elisym-fleet/shared/wording';
import { customerKey } from '../../customer-key.ts';
import { parseLimit } from '../../limit.ts';
import { openAgent, withLedger } from '../../open-agent.ts';
import { printJson } from '../../terminal/output.ts';

const MAX_LIMIT = 1000;

interface ListOptions {
  with?: string;
  unread?: boolean;
  limit: string;
  json?: boolean;
}

export async function messagesList(name: string | undefined, options: ListOptions): Promise<void> {
  const peer = options.with === undefined ? undefined : customerKey(options.with, '--with');
  const filter = { peer, unread: options.unread, limit: parseLimit(options.limit, MAX_LIMIT) };
  const { agent } = await openAgent(name, process.env);
  await withLedger(agent, process.env, async ({ db }) => {
    const messages = await listMessages(db, filter);
    if (options.json) return printJson(messages.map(messageJson));
    if (messages.length === 0) return console.log('No messages.');
    // A bar before each line keeps a customer's text from being mistaken for our own output.
    const quoted = (text: string): string => printableLines(text.trim()).replace(/^/gm, '  | ');
    for (const message of messages.toReversed()) console.log(`${messageHeading(message)}\n${quoted(message.text)}\n`);
    await markMessagesRead(
      db,
      messages.map(({ id }) => id),
    );
    const left = await countUnreadMessages(db);
    if (left > 0) console.log(`${left} more unread; --unread shows them.`);
    console.log(`To answer: elisym messages reply <npub> <text> --agent ${agent.name}`);
  });
}
