import type { Logger } from '@elisym-fleet/shared/log';
import { SteadySocket } from '@elisym-fleet/shared/nostr';
import { parseJson } from '@elisym-fleet/shared/protocol';
import { CONFIRMED, type Nodes } from '@elisym-fleet/shared/solana';
import { z } from 'zod';
import { hasPaymentMemo } from '../payments/transaction.ts';

const logsNotification = z.object({
  params: z.object({
    result: z.object({
      value: z.object({ signature: z.string(), err: z.unknown().optional(), logs: z.array(z.string()).nullish() }),
    }),
  }),
});

/** Each node is tried twice: on its RPC port, where hosts serve WebSockets, and on the next, where a validator does. */
function socketUrl(rpcUrls: string[], failures: number): string {
  const rpcUrl = rpcUrls[Math.floor(failures / 2) % rpcUrls.length] ?? '';
  const url = new URL(rpcUrl.replace(/^http/i, 'ws'));
  url.hash = '';
  if (url.port && Number(url.port) < 65_535 && failures % 2 === 1) url.port = String(Number(url.port) + 1);
  return url.href;
}

/** Reports transactions that mention the accounts as they land. It can miss some, which the scan then finds. */
export function subscribe(
  nodes: Nodes,
  accounts: string[],
  onSignature: (signature: string, likely: boolean) => void,
  log: Logger,
): SteadySocket {
  const socket: SteadySocket = new SteadySocket((failures) => socketUrl(nodes.urls, failures), {
    open() {
      for (const [id, account] of accounts.entries()) {
        const params = [{ mentions: [account] }, CONFIRMED];
        socket.send(JSON.stringify({ jsonrpc: '2.0', id, method: 'logsSubscribe', params }));
      }
    },
    message(text) {
      const value = parseJson(text, logsNotification)?.params.result.value;
      if (value && !value.err) onSignature(value.signature, hasPaymentMemo(value.logs ?? []));
    },
    close: (cause) => log.debug(`no subscription to the node, so payments wait for the scan: ${cause}`),
  });
  return socket;
}
