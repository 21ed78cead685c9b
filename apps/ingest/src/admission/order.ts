import type { Order } from '@elisym-fleet/shared/orders';
import type { NostrEvent, Reading } from '@elisym-fleet/shared/protocol';

/** An order, with what is needed to answer it over Nostr. */
export interface NostrOrder extends Order, Reading {
  request: NostrEvent;
  /** The request, if its result is to repeat it. It is then stored with the job. */
  repeatedRequest: NostrEvent | undefined;
}
