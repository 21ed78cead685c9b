import { type Loop, repeat } from '@elisym-fleet/shared/async';
import { claimReplies, markReplySent, type QueuedReply, storeWraps } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import type { Receipt, Relay } from '@elisym-fleet/shared/nostr';
import { filters, inboxesOf, KIND, type NostrEvent, unixTime, wrapMessage } from '@elisym-fleet/shared/protocol';
import type { IngestParts } from '../dependencies.ts';

const EVERY_MS = 2000;
const AT_ONCE = 10;
const LOOK_UP_MS = 4000;
const KEEP_MS = 25_000;
const POSTING = { priority: 'invoice', keepMs: KEEP_MS } as const;
const LEASE_SECS = 30;

/**
 * Sends the operator's replies. Each is signed once, and offered until a relay on the peer's inbox list (kind 10050)
 * has it, since many clients read nowhere else. For a peer with no such list, one of the agent's relays will do.
 */
export function sendReplies({ identity, ledger, relays, log }: IngestParts, signal: AbortSignal): Loop {
  const ownRelay = (url: string): Relay | undefined => relays.all.find((own) => new URL(own.url).href === url);

  /** Empty if the peer has no list. Undefined if that is not known, because no relay has answered. */
  async function inboxes(peer: string): Promise<string[] | undefined> {
    const found = await Promise.all(relays.all.map((relay) => relay.query(filters.relayLists(peer), LOOK_UP_MS)));
    if (found.every((page) => !page)) return undefined;
    const lists = found.flatMap((page) => page ?? []).filter(({ kind }) => kind === KIND.inboxList);
    const [newest] = lists.sort((a, b) => b.created_at - a.created_at);
    return newest ? inboxesOf(newest) : [];
  }

  /** Rejects unless the relay accepts the wrap. A relay that is not ours is reached only at a public address. */
  async function postTo(url: string, wrap: NostrEvent): Promise<void> {
    let receipt: Receipt | undefined;
    const publish = async (relay: Relay): Promise<void> => {
      receipt = await relay.publish(wrap, POSTING);
    };
    const own = ownRelay(url);
    await (own ? publish(own) : relays.guests.visit(url, false, publish));
    if (receipt !== 'accepted') throw new Error('the relay did not take it');
  }

  async function send({ id, peer, text, sentAt, wraps: stored }: QueuedReply): Promise<void> {
    const message = { id, from: identity.publicKey, to: peer, text, sentAt: unixTime(sentAt) };
    const sign = (): ReturnType<typeof wrapMessage>[] =>
      [peer, identity.publicKey].map((reader) => wrapMessage(identity, message, reader));
    const [theirs, ours] = stored ?? (await storeWraps(ledger.db, id, sign()));
    if (!theirs || !ours) return;
    const route = { id, carriers: [], replyRelays: [] };
    const { reachedCustomer } = relays.send(theirs, route, POSTING);
    const urls = await inboxes(peer);
    if (!urls) throw new Error('no relay says where its recipient reads messages');
    if (urls.length > 0) await Promise.any(urls.map((url) => postTo(url, theirs)));
    else if (!(await reachedCustomer)) return;
    relays.send(ours, route, { priority: 'listing', keepMs: KEEP_MS });
    await markReplySent(ledger.db, id);
  }

  return repeat({ what: 'sending replies', everyMs: EVERY_MS, signal, log }, async () => {
    for (const reply of await claimReplies(ledger.db, AT_ONCE, LEASE_SECS)) {
      send(reply).catch((error) => log.debug(`a reply will go again: ${describeError(error)}`));
    }
  });
}
