import { startRelay } from '@elisym-fleet/localnet';
import { openLedger } from '@elisym-fleet/shared/ledger';
import { createLogger } from '@elisym-fleet/shared/log';
import { Relay } from '@elisym-fleet/shared/nostr';
import { generateNostrSecret, Identity, KIND, presence, readNonce } from '@elisym-fleet/shared/protocol';
import { expect, onTestFinished, test } from 'vitest';
import { settingsSchema } from '../../../../packages/shared/src/config/settings.ts';
import { addJobs } from '../../../../tests/support/jobs.ts';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { Pongs } from './pongs.ts';

const newKey = () => new Identity(generateNostrSecret());
const identity = newKey();
const log = createLogger({ LOG_LEVEL: 'silent' });
const ping = (nonce, sender = newKey()) => sender.sign(presence('ping', identity.publicKey, nonce));
const flood = (count) => Array.from({ length: count }, () => ping('flood'));

/** A relay, and the nonces of the pongs that it has carried. */
async function openRelay() {
  const server = await startRelay();
  onTestFinished(() => server.stop());
  const [relay, listener] = [identity, newKey()].map((key) => new Relay(server.url, { identity: key, log }));
  onTestFinished(() => [relay, listener].forEach((each) => void each.close()));
  const nonces = [];
  const event = (pong) => nonces.push(readNonce('pong', pong));
  await new Promise((stored) => listener.subscribe(() => [{ kinds: [KIND.pong] }], { event, stored }));
  await expect.poll(() => relay.connected).toBe(true);
  return { relay, nonces };
}

async function openPongs() {
  const ledger = await openLedger(await freshDatabase(), { publicKey: identity.publicKey, network: 'devnet' }, log);
  onTestFinished(() => ledger.close());
  const settings = settingsSchema.parse({ name: 'seller', admission: { pongs_per_minute: 120 } });
  return { ledger, pongs: new Pongs({ agent: { settings }, identity, ledger, capacity: {} }) };
}

test('a ping is answered once on each relay that brings it, and a flood on one takes nothing from another', async () => {
  const [{ pongs }, flooded, calm] = [await openPongs(), await openRelay(), await openRelay()];
  const honest = ping('honest');
  const pings = [...flood(60), honest, ...flood(40)];
  const answers = pings.map((each) => pongs.answer(each, flooded.relay));
  expect([pongs.wanted(honest, flooded.relay), pongs.wanted(honest, calm.relay)]).toEqual([false, true]);
  await Promise.all([...answers, pongs.answer(honest, calm.relay)]);
  await expect.poll(() => calm.nonces).toEqual(['honest']);
  await expect.poll(() => flooded.nonces.length).toBeGreaterThanOrEqual(40);
  expect(flooded.nonces.length).toBeLessThan(60);
});

test('the first ping of a customer who has paid before is answered in the midst of a flood', async () => {
  const [{ pongs, ledger }, { relay, nonces }] = [await openPongs(), await openRelay()];
  const [customer, idler] = [newKey(), newKey()];
  const job = { skill: 's', form: 'nip44', carriers: [], requestedAt: 1, asset: 'sol', amount: 100n };
  await addJobs(ledger.db, [
    { ...job, id: 'paid', status: 'delivered', customer: customer.publicKey, received: 97n },
    { ...job, id: 'unpaid', status: 'expired', customer: idler.publicKey },
  ]);
  const pings = [...flood(60), ping('idler', idler), ping('customer', customer), ...flood(40)];
  await Promise.all(pings.map((each) => pongs.answer(each, relay)));
  await expect.poll(() => nonces).toContain('customer');
  expect(nonces).not.toContain('idler');
});
