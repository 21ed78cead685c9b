import { isIP } from 'node:net';
import { getConnInfo } from '@hono/node-server/conninfo';
import type { Context } from 'hono';
import ipaddr from 'ipaddr.js';
import type { PortSettings } from './public-url.ts';

type Address = ipaddr.IPv4 | ipaddr.IPv6;
type ProxySettings = Pick<PortSettings, 'public_url' | 'trusted_proxies'>;

/** Some proxies add the client's port, as in `192.0.2.1:4711` and `[2001:db8::1]:4711`. */
function parseAddress(entry = ''): Address | undefined {
  const text = entry.trim();
  const host = /^\[(.*)\]/.exec(text)?.[1] ?? (isIP(text) ? text : text.replace(/:\d{1,5}$/, ''));
  return isIP(host) && ipaddr.isValid(host) ? ipaddr.process(host) : undefined;
}

/**
 * Where a request comes from: an IPv4 address, or an IPv6 /64, since one subscriber has all of that.
 * A proxy appends its client to `X-Forwarded-For`, and that client may have written all the rest. So the header is
 * read from its end, and only as far as trusted proxies wrote it.
 */
export function clientNetwork(peer: string | undefined, forwardedFor: string, settings: ProxySettings): string {
  const trusted = settings.trusted_proxies.map((network) => ipaddr.parseCIDR(network));
  const isListed = (address: Address): boolean =>
    trusted.some((network) => network[0].kind() === address.kind() && address.match(network));
  let client = parseAddress(peer);
  // A proxy on this machine or on a private network needs no listing. `unicast` is ipaddr's word for public.
  let isProxy = client && (isListed(client) || (settings.public_url !== undefined && client.range() !== 'unicast'));
  for (const entry of forwardedFor.split(',').reverse()) {
    const forwarded = isProxy && parseAddress(entry);
    if (!forwarded) break;
    client = forwarded;
    isProxy = isListed(forwarded);
  }
  return client instanceof ipaddr.IPv6 ? client.parts.slice(0, 4).join() : String(client);
}

export function networkOf(context: Context): string {
  return clientNetwork(
    getConnInfo(context).remote.address,
    context.req.header('X-Forwarded-For') ?? '',
    context.get('port'),
  );
}
