import { UsageError } from '@elisym-fleet/shared/errors';
import { parsePublicKey } from '@elisym-fleet/shared/protocol';

/** In hex. `what` names the argument. */
export function customerKey(text: string, what: string): string {
  const key = parsePublicKey(text.trim());
  if (!key) throw new UsageError(`${what} must be a whole public key, as npub1… or 64 hex digits`);
  return key;
}
