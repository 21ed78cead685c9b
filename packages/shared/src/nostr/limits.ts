import { request } from 'undici';
import { z } from 'zod';
import { readCapped } from '../async/index.ts';
import { parseJson } from '../protocol/index.ts';

const TIMEOUT_MS = 5000;
const MAX_DOCUMENT_BYTES = 256 << 10;

export interface RelayLimits {
  frameBytes: number;
  contentLength: number;
}

/** For a relay that states no limits. strfry, a common relay, by default drops the connection on a longer frame. */
export const PRESUMED_LIMITS: RelayLimits = { frameBytes: 131_072, contentLength: Number.POSITIVE_INFINITY };

/** Some relays write 0 for "no limit". */
const size = z.int().min(1).optional().catch(undefined);
const information = z.object({ limitation: z.object({ max_message_length: size, max_content_length: size }) });

/** The largest event that a relay says it takes (NIP-11). Undefined if it does not say. Never rejects. */
export async function readLimits(relay: string): Promise<RelayLimits | undefined> {
  try {
    const options = {
      headers: { accept: 'application/nostr+json' },
      signal: AbortSignal.timeout(TIMEOUT_MS),
      reset: true,
    };
    const { body } = await request(relay.replace(/^ws/i, 'http'), options);
    const said = parseJson(String(await readCapped(body, MAX_DOCUMENT_BYTES)), information)?.limitation;
    return (
      said && {
        frameBytes: said.max_message_length ?? PRESUMED_LIMITS.frameBytes,
        contentLength: said.max_content_length ?? PRESUMED_LIMITS.contentLength,
      }
    );
  } catch {
    return undefined;
  }
}
