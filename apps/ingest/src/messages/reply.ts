import { type Loop, repeat } from '@elisym-fleet/shared/async';
import { claimReplies, markReplySent, type Reply, storeWraps } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import { filters, inboxesOf, KIND, unixTime, wrapMessage } from '@elisym-fleet/shared/protocol';
import type { IngestParts } from '../dependencies.ts';

const EVERY_MS = 2000;
const AT_ONCE = 10;
const LOOK_UP_MS = 2000;
const KEEP_MS = 25_000;
const LEASE_SECS = 30;

/** Sends the operator's replies: each is signed once, and offered until one of the agent's relays has it. */
export function sendReplies({ identity, ledger, relays, log }: IngestParts, signal: AbortSignal): Loop {
  /**
   * The relays where the peer's inbox list says that it reads messages, apart from ours. Many clients read nowhere
   * else.
   */
  async function inboxes(peer: string): Promise<string[]> {
    const found = await Promise.all(relays.all.map((relay) => relay.query(filters.relayLists(peer), LOOK_UP_MS)));
    const lists = found.flatMap((page) => page ?? []).filter(({ kind }) => kind === KIND.inboxList);
    const [newest] = lists.sort((a, b) => b.created_at - a.created_at);
    return (newest ? inboxesOf(newest) : []).filter((url) => !relays.all.some((own) => new URL(own.url).href === url));
  }

  async function send({ id, peer, text, sentAt, wraps: stored }: Reply): Promise<void> {
    const message = { id, from: identity.publicKey, to: peer, text, sentAt: unixTime(sentAt) };
    const sign = (): ReturnType<typeof wrapMessage>[] =>
      [peer, identity.publicKey].map((reader) => wrapMessage(identity, message, reader));
    const [theirs, ours] = stored ?? (await storeWraps(ledger.db, id, sign()));
    if (!theirs || !ours) return;
    const route = { id, carriers: [], replyRelays: [] };
    const { reachedCustomer } = relays.send(theirs, route, { priority: 'invoice', keepMs: KEEP_MS });
    relays.guests.post(theirs, await inboxes(peer), 'invoice');
    if (!(await reachedCustomer)) return;
    relays.send(ours, route, { priority: 'listing', keepMs: KEEP_MS });
    await markReplySent(ledger.db, id);
  }

  return repeat({ what: 'sending replies', everyMs: EVERY_MS, signal, log }, async () => {
    for (const reply of await claimReplies(ledger.db, AT_ONCE, LEASE_SECS)) {
      send(reply).catch((error) => log.debug(`a reply will go again: ${describeError(error)}`));
    }
  });
}
