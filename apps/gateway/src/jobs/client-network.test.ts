import { expect, test } from 'vitest';
import { clientNetwork } from './client-network.ts';

const proxied = { public_url: 'https://shop.example', trusted_proxies: [] };
const direct = (peer) => clientNetwork(peer, '', proxied);

test.each([
  ['8.8.4.4:4711', '8.8.4.4'],
  ['1.1.1.1, 9.9.9.9,  8.8.4.4 ', '8.8.4.4'],
  ['::ffff:8.8.4.4', '8.8.4.4'],
  ['[::ffff:808:404]:80', '8.8.4.4'],
  ['[2001:DB8:0:01::7]:4711', '2001:db8:0:1::1'],
  ['2001:db8:0:1:a:b:c:d:51234', '2001:db8:0:1::1'],
  ['2001:db8:0:1::1.2.3.4', '2001:db8:0:1::1'],
  ['8.8.4.4, unknown', '10.0.0.1'],
])('a request that a proxy forwards for "%s" counts as one from %s', (forwardedFor, client) => {
  expect(clientNetwork('10.0.0.1', forwardedFor, proxied)).toBe(direct(client));
});

test('other addresses and other /64 networks are counted apart', () => {
  const peers = ['8.8.4.4', '::ffff:8.8.4.5', '::ffff:8.8.4.6', '2001:db8:0:1::1', '2001:db8:0:2::1', '2001:db8::1'];
  expect(new Set(peers.map(direct)).size).toBe(peers.length);
});

test('a client that reaches the gateway without a proxy cannot choose its address', () => {
  expect(clientNetwork('8.8.4.4', '1.1.1.1', proxied)).toBe('8.8.4.4');
  expect(clientNetwork('127.0.0.1', '1.1.1.1', { trusted_proxies: [] })).toBe('127.0.0.1');
});

test('listed proxies are passed over, and what their client wrote is not read', () => {
  const settings = { ...proxied, trusted_proxies: ['9.9.9.0/24', '2620:fe::/48'] };
  expect(clientNetwork('9.9.9.1', '1.1.1.1, 8.8.4.4', settings)).toBe('8.8.4.4');
  expect(clientNetwork('127.0.0.1', '1.1.1.1, 9.9.9.3, 10.0.0.7, 2620:fe::9, 9.9.9.2', settings)).toBe('10.0.0.7');
});
