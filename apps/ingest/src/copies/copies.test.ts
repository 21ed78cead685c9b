import { expect, test } from 'vitest';
import { endOfBan, relayReport } from './copies.ts';

test("a ban holds for one relay of a host, and its report keeps the URL's secret", () => {
  const [banning, other] = ['wss://relay.example/secret', 'wss://relay.example/inbox'];
  const relays = [{ url: banning, bannedUntil: 5000 }, { url: other }].map(relayReport);
  expect([banning, other].map((url) => endOfBan([{ role: 'ingest', relays }], url))).toEqual([5000, 0]);
  expect(JSON.stringify(relays)).not.toContain('secret');
});
