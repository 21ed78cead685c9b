import type { Command } from 'commander';
import { NAME } from '../../common-flags.ts';

export function declareMessages(program: Command): void {
  const messages = program.command('messages').description("read customers' direct messages, or reply to one");
  messages
    .command('list', { isDefault: true })
    .description('show the latest messages, and mark them as read; "messages" alone does the same')
    .argument('[name]', NAME)
    .option('--with <npub>', 'only those from and to this key')
    .option('--unread', 'only unread ones')
    .option('--limit <count>', 'how many at most', '20')
    .option('--json', 'print JSON, and mark nothing')
    .action(async (name, options) => (await import('./list.ts')).messagesList(name, options));
  messages
    .command('reply')
    .description('send a direct message from the agent')
    .argument('<npub>', "the customer's public key")
    .argument('[text...]', 'the message; standard input when that is piped')
    .option('--agent <name>', NAME)
    .option('--json', 'print JSON')
    .action(async (npub, words, options) => (await import('./reply.ts')).messagesReply(npub, words, options));
}
