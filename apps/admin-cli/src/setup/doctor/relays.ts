import { printable } from '@elisym-fleet/shared/log';
import { SteadySocket } from '@elisym-fleet/shared/nostr';
import { filters, parseJson } from '@elisym-fleet/shared/protocol';
import { z } from 'zod';
import { type Check, type CheckOutcome, failed, ok } from './check.ts';

const CURE = 'check the address and your connection, or take this relay out of relays in the config';
const SILENCE_MS = 5000;
const relayMessage = z.tuple([z.string(), z.string()], z.unknown());

/** Asks for what ingest asks for, and publishes nothing. */
function ask(url: string, publicKey: string, signal: AbortSignal): Promise<CheckOutcome> {
  // The rest of the address may hold a token.
  const { origin } = new URL(url);
  return new Promise((resolve) => {
    let silence: NodeJS.Timeout | undefined;
    const socket = new SteadySocket(() => url, {
      open() {
        socket.send(JSON.stringify(['REQ', 'doctor', { ...filters.requests(publicKey), limit: 1 }]));
        const detail = `${origin} takes the connection, but does not answer a subscription`;
        silence = setTimeout(resolve, SILENCE_MS, failed(detail, CURE));
      },
      message(text) {
        const [type, , said] = parseJson(text, relayMessage) ?? [];
        if (type === 'EVENT' || type === 'EOSE') resolve(ok(`${origin} answers`));
        if (type !== 'CLOSED') return;
        const reason = printable(String(said).slice(0, 200));
        if (reason.startsWith('auth-required:')) resolve(ok(`${origin} answers, and wants a log-in (not tried)`));
        else resolve(failed(`${origin} refuses the subscription: ${reason}`, CURE));
      },
      close: (cause) => resolve(failed(`${origin} is unreachable: ${cause}`, CURE)),
    });
    signal.addEventListener('abort', () => {
      clearTimeout(silence);
      socket.close();
    });
  });
}

/** Relays come and go, so only the loss of them all is a failure. */
export function relayCheck(urls: string[], publicKey: string): Check {
  return {
    name: 'relay',
    cure: CURE,
    timeoutMs: 20_000,
    async run(signal) {
      const outcomes = await Promise.all(urls.map((url) => ask(url, publicKey, signal)));
      if (outcomes.every(({ status }) => status === 'failed')) return outcomes;
      return outcomes.map((outcome) => (outcome.status === 'failed' ? { ...outcome, status: 'warning' } : outcome));
    },
  };
}
