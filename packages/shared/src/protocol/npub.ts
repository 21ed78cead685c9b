import { decode, npubEncode } from 'nostr-tools/nip19';
import { hex32 } from './event.ts';

export const toNpub: (publicKey: string) => string = npubEncode;

const BECH32 = 'qpzry9x8gf2tvdw0s3jn54khce6mua7l';

/** The lowest and the highest key, in hex, whose npub starts like this shortened one. Whatever follows the start is ignored. */
export function keysStartingLike(shortened: string): [string, string] | undefined {
  const start = new RegExp(`^npub1([${BECH32}]{3,51})(?:$|…|\\.\\.|:)`).exec(shortened)?.[1];
  if (!start) return undefined;
  const bits = [...start].map((letter) => BECH32.indexOf(letter).toString(2).padStart(5, '0')).join('');
  const filled = (bit: string): string =>
    BigInt(`0b${bits.padEnd(256, bit)}`)
      .toString(16)
      .padStart(64, '0');
  return [filled('0'), filled('1')];
}

/** The hex form of a public key given as an npub or as hex, if it is either. */
export function parsePublicKey(text: string): string | undefined {
  try {
    const { type, data } = decode(text);
    return type === 'npub' ? hex32.parse(data) : undefined;
  } catch {
    return hex32.safeParse(text.toLowerCase()).data;
  }
}
