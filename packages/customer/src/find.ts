import { randomUUID } from 'node:crypto';
import { pause } from '@elisym-fleet/shared/async';
import { createLogger } from '@elisym-fleet/shared/log';
import { Relay } from '@elisym-fleet/shared/nostr';
import {
  type Card,
  currentCards,
  dTag,
  filters,
  generateNostrSecret,
  Identity,
  type Network,
  type NostrEvent,
  presence,
  readNonce,
} from '@elisym-fleet/shared/protocol';

const PAGE = 500;
const MAX_PAGES = 10;
const PAGE_MS = 5000;
/** elisym's MCP server waits this long for a pong too, and does not list an agent that is slower. */
const PONG_MS = 3000;
const POLL_MS = 50;

export interface FoundAgent {
  /** Hex. */
  agent: string;
  cards: Card[];
  answers: boolean;
}

interface Search {
  relayUrls: string[];
  network: Network;
  capability?: string;
  /** How many agents to ping and return: those with the newest cards. */
  limit: number;
}

/** Undefined if the relay does not answer. */
async function cardsOn(relay: Relay, network: Network): Promise<NostrEvent[] | undefined> {
  const events: NostrEvent[] = [];
  let until: number | undefined;
  for (let pages = 0; pages < MAX_PAGES; pages++) {
    const page = await relay.query({ ...filters.cards(network), limit: PAGE, until }, PAGE_MS);
    if (!page) return pages > 0 ? events : undefined;
    events.push(...page);
    const oldest = Math.min(...page.map(({ created_at }) => created_at));
    if (page.length < PAGE / 5) break;
    until = oldest === until ? oldest - 1 : oldest;
  }
  return events;
}

async function pingAll(relays: Relay[], asker: Identity, agents: string[]): Promise<Set<string>> {
  const [nonce, heard] = [randomUUID(), new Set<string>()];
  const event = (pong: NostrEvent): unknown => readNonce('pong', pong) === nonce && heard.add(pong.pubkey);
  const pings = agents.map((agent) => asker.sign(presence('ping', agent, nonce)));
  for (const relay of relays) {
    relay.subscribe(() => [filters.pongs(asker.publicKey)], { event });
    for (const ping of pings) void relay.publish(ping, { priority: 'courtesy', keepMs: PONG_MS });
  }
  const deadline = performance.now() + PONG_MS;
  while (performance.now() < deadline && !agents.every((agent) => heard.has(agent))) await pause(POLL_MS);
  return heard;
}

/**
 * The agents that have a card for the capability, with those that answer a ping first. The pings are signed with a
 * throwaway key.
 */
export async function findAgents({
  relayUrls,
  network,
  capability,
  limit,
}: Search): Promise<{ found: FoundAgent[]; total: number }> {
  const identity = new Identity(generateNostrSecret());
  const relays = relayUrls.map((url) => new Relay(url, { identity, log: createLogger({ LOG_LEVEL: 'silent' }) }));
  try {
    const pages = await Promise.all(relays.map((relay) => cardsOn(relay, network)));
    if (pages.every((page) => !page)) {
      throw new Error(`no relay answers (${relayUrls.map((url) => new URL(url).host).join(', ')}); check the network`);
    }
    const byAgent = new Map<string, NostrEvent[]>();
    for (const event of pages.flatMap((page) => page ?? []).sort((a, b) => b.created_at - a.created_at)) {
      byAgent.set(event.pubkey, [...(byAgent.get(event.pubkey) ?? []), event]);
    }
    const matches = (card: Card): boolean =>
      card.network === network &&
      (capability === undefined || [card.name, ...card.capabilities].some((name) => dTag(name) === dTag(capability)));
    const sellers = [...byAgent]
      .map(([agent, events]) => ({ agent, cards: currentCards(events).filter(matches) }))
      .filter(({ cards }) => cards.length > 0);
    const shown = sellers.slice(0, limit);
    const alive = await pingAll(
      relays,
      identity,
      shown.map(({ agent }) => agent),
    );
    const found = shown.map((seller) => ({ ...seller, answers: alive.has(seller.agent) }));
    return { found: found.sort((a, b) => Number(b.answers) - Number(a.answers)), total: sellers.length };
  } finally {
    for (const relay of relays) relay.close();
  }
}
