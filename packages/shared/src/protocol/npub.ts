import { decode, npubEncode } from 'nostr-tools/nip19';
import { hex32 } from './event.ts';

export const toNpub: (publicKey: string) => string = npubEncode;

/** The hex form of a public key given as an npub or as hex, if it is either. */
export function parsePublicKey(text: string): string | undefined {
  try {
    const { type, data } = decode(text);
    return type === 'npub' ? hex32.parse(data) : undefined;
  } catch {
    return hex32.safeParse(text.toLowerCase()).data;
  }
}
