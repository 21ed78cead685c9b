import { once } from 'node:events';
import { createServer } from 'node:net';
import { startRelay } from '@elisym-fleet/localnet';
import { Relay } from '@elisym-fleet/shared/nostr';
import { filters, generateNostrSecret, Identity, KIND, unixTime } from '@elisym-fleet/shared/protocol';
import { pino } from 'pino';
import { describe, expect, test, vi } from 'vitest';
import { WebSocketServer } from 'ws';
import { Listings } from '../listings/listings.ts';
import { Feed } from './feed.ts';
import { RelaySet } from './relay-set.ts';

// These tests mostly wait for the client's own time-outs, so they all wait together.
vi.setConfig({ maxConcurrency: 30 });

const log = pino({ enabled: false });
const [identity, customer] = [new Identity(generateNostrSecret()), new Identity(generateNostrSecret())];
const until = (check) => vi.waitFor(check, { timeout: 60_000, interval: 20 });
const RESULT = { priority: 'result', keepMs: 80_000 };
let serial = 0;
const note = (content = `${serial++}`) => identity.sign({ kind: 1, created_at: unixTime(), tags: [], content });
const request = (created_at = unixTime(), content = `${serial++}`) =>
  customer.sign({ kind: KIND.request, created_at, tags: [['p', identity.publicKey]], content });

async function serve({ onTestFinished }, options = {}) {
  const server = await startRelay(options);
  onTestFinished(() => server.stop());
  return server;
}

function connect({ onTestFinished }, url) {
  const relay = new Relay(url, { identity, log });
  onTestFinished(() => relay.close());
  return relay;
}

function listen(context, server, heardUntil = unixTime()) {
  const relay = connect(context, server.url);
  const heard = new Map();
  const listener = { wanted: (event) => !heard.has(event.id), event: (event) => heard.set(event.id, event) };
  const feed = new Feed({
    relay,
    stored: [filters.requests(identity.publicKey)],
    heardUntil,
    maxAgeSecs: 600,
    listener,
  });
  context.onTestFinished(() => feed.close());
  const hears = (event) => {
    server.accept(event);
    return until(() => expect(heard.get(event.id)).toEqual(event));
  };
  return { relay, feed, heard, hears };
}

/** A relay that says what `answer` makes it say. */
async function scripted({ onTestFinished }, answer, options = {}) {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0, ...options });
  onTestFinished(() => server.close());
  server.on('connection', (socket) => {
    socket.on('error', () => {});
    socket.on('message', (data) => answer(JSON.parse(data), (...message) => socket.send(JSON.stringify(message))));
  });
  await once(server, 'listening');
  return `ws://127.0.0.1:${server.address().port}`;
}

describe.concurrent('a relay', () => {
  test('that falls silent is replaced, and nothing sent meanwhile is lost either way', async (context) => {
    const server = await serve(context);
    const { relay, hears } = listen(context, server);
    await hears(request());
    server.fallSilent();
    const [receipt] = await Promise.all([relay.publish(note(), RESULT), hears(request())]);
    expect([receipt, relay.connections]).toEqual(['accepted', 2]);
  });

  test('that never finishes the handshake is tried again', async (context) => {
    const sockets = [];
    const server = createServer((socket) => sockets.push(socket.on('error', () => {}).resume()));
    context.onTestFinished(() => void server.close());
    await once(server.listen(0, '127.0.0.1'), 'listening');
    connect(context, `ws://127.0.0.1:${server.address().port}`);
    await until(() => expect(sockets.length).toBeGreaterThan(1));
  });

  for (const [how, options, delayMs, count] of [
    ['with forgeries among them', {}, 0, 1100],
    ['and sends no EOSE', { withholdEose: true }, 0, 0],
    ['and is slower than our wait for an EOSE', {}, 3300, 0],
  ]) {
    test(`that holds more than a page of requests ${how} gives up all of them`, async (context) => {
      const server = await serve(context, options);
      server.delayMs = delayMs;
      const now = unixTime();
      const template = request(now);
      // These fill the first page, which ends in the middle of the second that holds the true requests.
      for (let n = 0; n < 490 + count; n++) {
        server.accept({ ...template, id: n.toString(16).padStart(64, '0'), created_at: now - Math.floor(n / 300) });
      }
      for (let n = 0; n < 40; n++) server.accept(request(now - 100));
      server.accept(request(now - 700));
      const { heard } = listen(context, server, now - 1000);
      await until(() => expect(heard.size).toBe(40));
    });
  }

  test('whose page is filled by one second still gives up the older requests', async (context) => {
    const server = await serve(context);
    const template = request();
    for (let n = 0; n < 600; n++) server.accept({ ...template, id: n.toString(16).padStart(64, '0') });
    const older = request(template.created_at - 1);
    server.accept(older);
    const { heard, feed } = listen(context, server, template.created_at - 50);
    await until(() => expect(feed.heardUntil).toBeGreaterThanOrEqual(template.created_at));
    expect([...heard.keys()]).toEqual([older.id]);
  });

  test('that is down at the start gets what waited, and its cursor waits for it', async (context) => {
    const server = await serve(context);
    await server.stop();
    const left = unixTime() - 300;
    const { relay, feed, hears } = listen(context, server, left);
    const work = Promise.all([relay.publish(note(), RESULT), hears(request(left - 60))]);
    expect(await relay.query({ kinds: [1] }, 300)).toBeUndefined();
    expect(feed.heardUntil).toBe(left);
    await server.start();
    expect((await work)[0]).toBe('accepted');
    expect(await relay.query({ kinds: [1] }, 60_000)).toHaveLength(1);
  });

  test('cannot move the cursor past our clock with a future date', async (context) => {
    const server = await serve(context);
    const { feed, hears } = listen(context, server, unixTime() + 5000);
    await hears(request(unixTime() + 800));
    expect(feed.heardUntil).toBeLessThanOrEqual(unixTime());
    server.dropConnections();
    await hears(request(unixTime() - 60));
  });

  test('that sends a forged copy and garbage hides no request and keeps its connection', async (context) => {
    const server = await serve(context);
    const { relay, hears } = listen(context, server);
    await hears(request());
    const real = request(unixTime(), 'NUL \0, half \ud800, escape \x1b[2J');
    for (const frame of [
      JSON.stringify(['EVENT', '1', { ...real, content: 'forged' }]),
      JSON.stringify(['EVENT', '1', { ...real, sig: '0'.repeat(128) }]),
      ...['{', 'null', '[]', '["EVENT","1"]', '["EVENT","1",{"tags":1}]', '["OK","x"]', '["AUTH",{}]'],
      Buffer.of(0xff, 0xfe),
      `["NOTICE","${'x'.repeat(2 << 20)}"]`,
      '["CLOSED","1",{"toString":1}]',
    ]) {
      server.sendFrame(frame);
    }
    await hears(real);
    expect(relay.connections).toBe(1);
  });

  test('that ends our subscription is asked again', async (context) => {
    const server = await serve(context);
    const { hears } = listen(context, server);
    await hears(request());
    server.closeSubscriptions('error: shutting down idle subscription');
    await hears(request());
  });

  test('that drops our subscription in silence is asked again, and its cursor waits', async (context) => {
    const server = await serve(context);
    server.messageLimit = { count: 0, periodMs: 60_000, silent: true };
    const left = unixTime() - 300;
    const { feed, hears } = listen(context, server, left);
    await until(() => expect(server.dropped).toBeGreaterThan(1));
    expect(feed.heardUntil).toBe(left);
    server.messageLimit = undefined;
    await hears(request(left));
  });

  test('that keeps refusing our subscription is unreadable until it gives in', async (context) => {
    const server = await serve(context);
    server.unreadable = 'restricted: members only';
    const { feed } = listen(context, server);
    await until(() => expect(feed.unreadable).toBe('restricted: members only'));
    server.unreadable = undefined;
    await until(() => expect(feed.unreadable).toBeUndefined());
  });

  for (const silent of [false, true]) {
    test(`that drops what is over its limit ${silent ? 'in silence' : 'with a NOTICE'} is left in peace`, async (context) => {
      const server = await serve(context);
      server.messageLimit = { count: 15, periodMs: 7000, silent };
      const relay = connect(context, server.url);
      for (let n = 0; n < 45; n++) void relay.publish(note(), { ...RESULT, priority: 'invoice' });
      await until(() => expect(server.dropped).toBe(30));
      expect(await relay.publish(note(), RESULT)).toBe('accepted');
      expect(server.dropped).toBeLessThan(45);
    });
  }

  for (const requireAuth of [true, 'to-read', 'to-write']) {
    test(`that demands AUTH (${requireAuth}) gets it, and again when it has forgotten`, async (context) => {
      const server = await serve(context, { requireAuth });
      const { relay, hears } = listen(context, server);
      for (let round = 0; round < 2; round++) {
        expect((await Promise.all([relay.publish(note(), RESULT), hears(request())]))[0]).toBe('accepted');
        server.forgetLogins();
        server.closeSubscriptions('auth-required: session over');
      }
    });
  }

  test('that shows a stranger nothing has its store read as such after the log-in', async (context) => {
    const [old, fresh] = [request(), request()];
    let admitted = false;
    const url = await scripted(context, ([verb, subject], say) => {
      if (verb === 'AUTH') {
        admitted = true;
        say('OK', subject.id, true, '');
      }
      if (verb !== 'REQ') return;
      if (admitted) say('EVENT', subject, old);
      say('EOSE', subject);
      say(...(admitted ? ['EVENT', subject, fresh] : ['AUTH', 'challenge']));
    });
    const wanted = vi.fn(() => false);
    const feed = new Feed({
      relay: connect(context, url),
      stored: [filters.requests(identity.publicKey)],
      heardUntil: unixTime(),
      maxAgeSecs: 600,
      listener: { wanted, event: () => {} },
    });
    context.onTestFinished(() => feed.close());
    await until(() => expect(wanted).toHaveBeenCalledTimes(2));
    expect(wanted.mock.calls).toEqual([
      [old, false],
      [fresh, true],
    ]);
  });

  test('gets an event again after a unpaged refusal, and not after a final one', async (context) => {
    const server = await serve(context);
    const relay = connect(context, server.url);
    const seen = [];
    server.refuse = ({ content }) =>
      seen.push(content) && seen.indexOf(content) === seen.length - 1 ? content : undefined;
    const reasons = ['invalid: no', 'blocked: no', 'rate-limited: later', 'error: disk', 'no prefix'];
    const receipts = await Promise.all(reasons.map((reason) => relay.publish(note(reason), RESULT)));
    expect(receipts).toEqual(['rejected', 'rejected', 'accepted', 'accepted', 'accepted']);
    expect(seen).toHaveLength(8);
  });

  test('that limits our rate gets results ahead of invoices', async (context) => {
    const server = await serve(context);
    const relay = connect(context, server.url);
    const accepted = [];
    let refusals = 0;
    server.refuse = ({ content }) => (refusals++ < 6 ? 'rate-limited: slow down' : void accepted.push(content[0]));
    const post = (priority) => [1, 2, 3].map((n) => relay.publish(note(priority + n), { ...RESULT, priority }));
    await Promise.all([...post('invoice'), ...post('result')]);
    expect(accepted.join('')).toBe('rrriii');
  });

  test('that bans us gets nothing more, and one that rations us is spared what the customer has', async (context) => {
    const [healthy, rationing, banning] = [await serve(context), await serve(context), await serve(context)];
    const relays = new RelaySet([healthy.url, rationing.url, banning.url], identity, log);
    context.onTestFinished(() => relays.close());
    const offered = { rationing: [], banning: [] };
    rationing.refuse = ({ content }) => (offered.rationing.push(content) === 1 ? 'rate-limited: slow' : undefined);
    banning.refuse = ({ content }) => offered.banning.push(content) && 'banned: too many rate-limit violations';
    // The healthy relay has each event already, so the outcome does not depend on how fast it answers.
    const send = (content, carrier) =>
      relays.send(
        note(content),
        { id: content, carriers: [carrier.url], replyRelays: [] },
        RESULT,
        new Map([[healthy.url, 'accepted']]),
      ).reachedCustomer;
    await until(() => expect(relays.all.every((relay) => relay.connected)).toBe(true));
    await send('first', healthy);
    await until(() => expect(relays.all.map((relay) => relay.unanswered)).toEqual([0, 0, 0]));
    await send('second', healthy);
    await send('only here', rationing);
    expect(offered).toEqual({ rationing: ['first', 'only here'], banning: ['first'] });
  });

  test('that takes other events and keeps refusing one, in words of its own, has refused it for good', async (context) => {
    const server = await serve(context);
    const relay = connect(context, server.url);
    server.refuse = ({ content }) => (content === 'unwanted' ? 'error: no' : undefined);
    const others = setInterval(() => relay.publish(note(), RESULT), 1000);
    context.onTestFinished(() => clearInterval(others));
    expect(await relay.publish(note('unwanted'), RESULT)).toBe('rejected');
  });

  test('that swallows an event gets it again', async (context) => {
    let copies = 0;
    const url = await scripted(context, ([, event], say) => ++copies > 1 && say('OK', event.id, true, ''));
    expect(await connect(context, url).publish(note(), RESULT)).toBe('accepted');
  });

  test('that answers after the event’s time is up is still believed', async (context) => {
    const server = await serve(context);
    const relay = connect(context, server.url);
    await until(() => expect(relay.connected).toBe(true));
    server.delayMs = 1500;
    expect(await relay.publish(note(), { ...RESULT, keepMs: 500 })).toBe('accepted');
  });

  test('that hangs up on a long event still gets the others', async (context) => {
    const url = await scripted(context, ([, event], say) => say('OK', event.id, true, ''), { maxPayload: 4096 });
    const relay = connect(context, url);
    const events = [note('x'.repeat(200_000)), note('x'.repeat(5000)), note()];
    const receipts = await Promise.all(events.map((event) => relay.publish(event, RESULT)));
    expect(receipts).toEqual(['rejected', 'rejected', 'accepted']);
  });

  test('that comes back with an empty store gets the profile again', async (context) => {
    const server = await serve(context);
    const relays = new RelaySet([server.url], identity, log);
    context.onTestFinished(() => relays.close());
    const agent = { publicKey: identity.publicKey, settings: { name: 'agent', description: '', relays: [] } };
    const stop = new AbortController();
    context.onTestFinished(() => stop.abort());
    new Listings({ agent, identity, relays, skills: [] }, stop.signal);
    await until(() => expect([server.query({}).length, relays.all[0].unanswered]).toEqual([1, 0]));
    await server.stop();
    server.forgetEvents();
    await server.start();
    await until(() => expect(server.query({ kinds: [KIND.profile] })).toHaveLength(1));
  });

  test('that is slow holds up no other', async (context) => {
    const [slow, quick] = [await serve(context), await serve(context)];
    slow.delayMs = 600_000;
    const relays = new RelaySet([slow.url, quick.url], identity, log);
    context.onTestFinished(() => relays.close());
    const job = { id: 'job', carriers: [slow.url, quick.url], replyRelays: [] };
    const sent = Array.from({ length: 50 }, () => relays.send(note(), job, RESULT).reachedCustomer);
    expect(await Promise.all(sent)).not.toContain(false);
    expect([slow.query({}).length, quick.query({}).length]).toEqual([0, 50]);
  });
});

test('after the clock is set back, requests are heard and the profile is dated anew', async (context) => {
  const server = await serve(context);
  server.refuse = ({ created_at }) => (created_at > now() / 1000 + 900 ? 'invalid: created_at too late' : undefined);
  const now = Date.now;
  vi.useFakeTimers({ toFake: ['Date'], now: now() + 3_600_000 });
  const stop = new AbortController();
  const relays = new RelaySet([server.url], identity, log);
  context.onTestFinished(() => void [vi.useRealTimers(), stop.abort(), relays.close()]);
  const agent = { publicKey: identity.publicKey, settings: { name: 'agent', description: '', relays: [] } };
  new Listings({ agent, identity, relays, skills: [] }, stop.signal);
  const { feed, hears } = listen(context, server);
  await hears(request());
  await until(() => expect([relays.all[0].connected, relays.all[0].unanswered]).toEqual([true, 0]));
  expect(server.query({ kinds: [KIND.profile] })).toEqual([]);
  vi.useRealTimers();
  expect(feed.heardUntil).toBeLessThanOrEqual(unixTime());
  await hears(request());
  await until(() => expect(server.query({ kinds: [KIND.profile] })).toHaveLength(1));
});
