import { isIP } from 'node:net';
import { networkInterfaces } from 'node:os';
import ipaddr from 'ipaddr.js';

const GLOBAL_V6 = ipaddr.IPv6.parseCIDR('2000::/3');
const NAT64 = ipaddr.IPv6.parseCIDR('64:ff9b::/96');
/** It lies in a public range, and answers only inside Azure's machines. */
const AZURE_HOST_AGENT = '168.63.129.16';

/** Where packets for `ip` go: an IPv4-mapped or NAT64 address reaches the IPv4 address within it. */
function destination(ip: string): ipaddr.IPv4 | ipaddr.IPv6 | undefined {
  // The library also reads forms such as 0x7f.1, which are no addresses to a socket.
  if (!isIP(ip) || ip.includes('%')) return undefined;
  const address = ipaddr.process(ip);
  const isNat64 = address instanceof ipaddr.IPv6 && address.match(NAT64);
  return isNat64 ? new ipaddr.IPv4(address.toByteArray().slice(-4)) : address;
}

/** Whether `ip` is an address of the open internet. Anything that is not an IP address is not. */
export function isPublicAddress(ip: string): boolean {
  const address = destination(ip);
  if (address?.range() !== 'unicast') return false;
  return address instanceof ipaddr.IPv6 ? address.match(GLOBAL_V6) : address.toString() !== AZURE_HOST_AGENT;
}

/** Public, and not this machine's own: a service that listens on every interface answers there, behind the firewall. */
export function isOutsideAddress(ip: string, own: string[] = ownAddresses()): boolean {
  return isPublicAddress(ip) && own.every((each) => String(destination(each)) !== String(destination(ip)));
}

function ownAddresses(): string[] {
  return Object.values(networkInterfaces()).flatMap((each) => each?.map(({ address }) => address) ?? []);
}
