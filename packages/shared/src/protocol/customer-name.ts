import { base58, hex } from '@scure/base';
import { parsePublicKey, toNpub } from './npub.ts';

/** Whom a job is for. A `visitor` ordered over HTTP and has not paid, so we know only a hash of its network. */
export interface Customer {
  kind: 'npub' | 'wallet' | 'visitor';
  /** 32 bytes in hex, whatever the kind. Limits and blocks go by it. */
  key: string;
}

const SPELLINGS: Record<Customer['kind'], (key: string) => string> = {
  npub: toNpub,
  wallet: (key) => base58.encode(hex.decode(key)),
  visitor: (key) => `visitor-${key}`,
};

export const formatCustomer = ({ kind, key }: Customer): string => SPELLINGS[kind](key);

/** Reads what `formatCustomer` writes. A key in hex counts as an npub. */
export function parseCustomer(text: string): Customer | undefined {
  if (/^[1-9A-HJ-NP-Za-km-z]{32,44}$/.test(text)) {
    const bytes = base58.decode(text);
    return bytes.length === 32 ? { kind: 'wallet', key: hex.encode(bytes) } : undefined;
  }
  const visitor = /^visitor-([0-9a-f]{64})$/.exec(text)?.[1];
  if (visitor) return { kind: 'visitor', key: visitor };
  const key = parsePublicKey(text.replace(/^nostr:/, ''));
  return key ? { kind: 'npub', key } : undefined;
}
