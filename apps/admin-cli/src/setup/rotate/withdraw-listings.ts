import type { Logger } from '@elisym-fleet/shared/log';
import { Relay } from '@elisym-fleet/shared/nostr';
import { filters, type Identity, sameListing, unixTime, withdrawalOf } from '@elisym-fleet/shared/protocol';
import { printWarning } from '../../terminal/output.ts';

const QUERY_MS = 10_000;
/** Long enough for the pauses that a relay with a rate limit asks for. */
const POSTING = { priority: 'listing', keepMs: 60_000 } as const;

/** Whether the relay has answered, and taken every withdrawal. */
async function withdrawFrom(relay: Relay, identity: Identity): Promise<boolean> {
  const wanted = [filters.listings, filters.policies, filters.identities];
  const pages = await Promise.all(wanted.map((of) => relay.query(of(identity.publicKey), QUERY_MS)));
  const receipts = pages
    .flatMap((page) => page ?? [])
    .flatMap((listing) => {
      const withdrawal = withdrawalOf(listing);
      if (!withdrawal || sameListing(withdrawal, listing)) return [];
      const created_at = Math.max(unixTime(), listing.created_at + 1);
      return relay.publish(identity.sign({ ...withdrawal, created_at }), POSTING);
    });
  return (await Promise.all(receipts)).every((receipt) => receipt === 'accepted') && pages.every(Boolean);
}

/** Takes an identity's cards, policies and claims off the relays. Relays come and go, so it throws only if all fail. */
export async function withdrawListings(urls: string[], identity: Identity, log: Logger): Promise<void> {
  const relays = urls.map((url) => new Relay(url, { identity, log }));
  try {
    const done = await Promise.all(relays.map((relay) => withdrawFrom(relay, identity)));
    if (!done.includes(true)) throw new Error('no relay has taken the withdrawal of the old cards');
    for (const { url } of relays.filter((_, index) => !done[index]))
      printWarning(`${new URL(url).origin} has not taken the withdrawal, and may go on showing the old cards`);
    console.log("Withdrew the old identity's cards.");
  } finally {
    for (const relay of relays) relay.close();
  }
}
