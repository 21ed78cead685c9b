import { readCapped } from '@elisym-fleet/shared/async';
import { decodeText } from '@elisym-fleet/shared/documents';
import { UsageError } from '@elisym-fleet/shared/errors';
import { liveServices, queueReply } from '@elisym-fleet/shared/ledger';
import { canBeWrittenTo, messageFault, newMessage } from '@elisym-fleet/shared/protocol';
import { customerKey } from '../../customer-key.ts';
import { openAgent, withLedger } from '../../open-agent.ts';
import { printJson } from '../../terminal/output.ts';

const MAX_PIPED_BYTES = 65_536;

async function textOf(words: string[]): Promise<string> {
  if (words.length > 0 || process.stdin.isTTY) return words.join(' ');
  const piped = await readCapped(process.stdin, MAX_PIPED_BYTES);
  if (!piped) throw new UsageError('the message is too long');
  return decodeText(piped, { name: 'standard input' }).trimEnd();
}

export async function messagesReply(
  npub: string,
  words: string[],
  options: { agent?: string; json?: boolean },
): Promise<void> {
  const peer = customerKey(npub, 'the first argument');
  if (!canBeWrittenTo(peer))
    throw new UsageError(
      'nobody can hold that key; check it for a slip, and that it is not the wallet of a buyer over HTTP',
    );
  const text = await textOf(words);
  const fault = messageFault(text);
  if (fault) throw new UsageError(`the message ${fault}`);
  const { agent } = await openAgent(options.agent, process.env);
  const message = newMessage(agent.publicKey, peer, text);
  const running = await withLedger(agent, process.env, async ({ db }) => {
    if (!(await queueReply(db, message)))
      throw new UsageError('that is the wallet of a buyer over HTTP, who has no Nostr key and cannot get a message');
    return (await liveServices(db)).some(({ role }) => role === 'ingest');
  });
  if (options.json) printJson({ id: message.id, running });
  else
    console.log(running ? 'The agent is sending it.' : 'The agent is not running, and will send it at its next start.');
}
