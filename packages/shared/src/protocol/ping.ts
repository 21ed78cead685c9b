import { z } from 'zod';
import { type EventTemplate, KIND, type NostrEvent, unixTime } from './event.ts';
import { parseBoundedJson } from './json.ts';

type Signal = 'ping' | 'pong';

const wireSignal = z.object({ type: z.string(), nonce: z.string().max(256) });

export function presence(signal: Signal, peer: string, nonce: string): EventTemplate {
  const content = JSON.stringify({ type: `elisym_${signal}`, nonce });
  return { kind: KIND[signal], created_at: unixTime(), tags: [['p', peer]], content };
}

export function readNonce(signal: Signal, event: NostrEvent): string | undefined {
  const wire = event.kind === KIND[signal] ? parseBoundedJson(event.content, wireSignal) : undefined;
  return wire?.type === `elisym_${signal}` ? wire.nonce : undefined;
}
