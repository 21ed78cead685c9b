import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MAX_EVENT_BYTES, unixTime } from './event.ts';
import { Identity } from './identity.ts';
import { presence, readNonce } from './ping.ts';
import {
  errorFeedback,
  paymentCompleted,
  processingFeedback,
  readFeedback,
  result,
  USUAL_INLINE_BYTES,
} from './reply.ts';

const provider = new Identity('01'.repeat(32));
const customer = new Identity('02'.repeat(32));
const thread = { id: 'ab'.repeat(32), customer: customer.publicKey, requestedAt: 0 };

test('a reply is dated no earlier than its request, and at most five minutes ahead', () => {
  const at = new Date();
  const lead = (secs: number) =>
    processingFeedback({ ...thread, requestedAt: unixTime(at) + secs }, at).created_at - unixTime(at);
  expect([-60, 60, 9000].map(lead)).toEqual([0, 60, 300]);
});

test('an error is told in both the content and the status tag', () => {
  const event = provider.sign(errorFeedback(thread, 'no', new Date()));
  expect(event.content).toBe('no');
  expect(event.tags).toContainEqual(['status', 'error', 'no']);
  expect(readFeedback(event)).toEqual({ jobId: thread.id, status: 'error', text: 'no' });
});

test('a payment notice is read only with a well-formed signature', () => {
  const read = (signature: string) =>
    readFeedback(customer.sign(paymentCompleted(thread.id, provider.publicKey, signature)));
  expect(read('5'.repeat(88))).toMatchObject({ status: 'payment-completed', signature: '5'.repeat(88) });
  expect(read('../x')).toBeUndefined();
});

test.each(['nip44', 'nip04'] as const)('the largest inline %s result fits in an event', (form) => {
  const text = 'x'.repeat(USUAL_INLINE_BYTES);
  const event = provider.sign(result(provider, { ...thread, form, received: 97n }, text));
  expect(JSON.stringify(event).length).toBeLessThan(MAX_EVENT_BYTES);
  expect(event.tags).toContainEqual(['amount', '97']);
  expect(customer.decrypt(form, provider.publicKey, event.content)).toBe(text);
});

test('feedback with any tags is read as belonging to its job, or not at all', () => {
  const base = provider.sign(processingFeedback(thread, new Date()));
  const word = fc.constantFrom('status', 'amount', 'tx', 'rating', 'error', 'success', 'payment-required', '1', '');
  fc.assert(
    fc.property(fc.array(fc.array(word, { maxLength: 3 })), (tags) => {
      expect([thread.id, undefined]).toContain(readFeedback({ ...base, tags: [['e', thread.id], ...tags] })?.jobId);
    }),
    { seed: 1, numRuns: 500 },
  );
});

test('a ping carries its nonce and is not taken for a pong', () => {
  const ping = customer.sign(presence('ping', provider.publicKey, 'n'));
  expect(ping).toMatchObject({ kind: 20200, content: '{"type":"elisym_ping","nonce":"n"}' });
  expect(readNonce('ping', ping)).toBe('n');
  expect(readNonce('pong', ping)).toBeUndefined();
  expect(readNonce('ping', { ...ping, content: 'null' })).toBeUndefined();
});

test('only a plain result repeats its request, and only while the event fits a relay', () => {
  const request = customer.sign({ kind: 5100, created_at: 1, tags: [], content: '"'.repeat(10_000) });
  const signed = (form, length) =>
    provider.sign(result(provider, { ...thread, form, received: 0n, request }, 'x'.repeat(length)));
  expect(signed('plain', 1).tags).toContainEqual(['request', JSON.stringify(request)]);
  expect(signed('nip44', 1).tags.map(([name]) => name)).toEqual(['e', 'p', 't', 'encrypted']);
  const events = Array.from({ length: 30 }, (_, n) => signed('plain', 23_000 + n * 100));
  expect(new Set(events.map(({ tags }) => tags.length))).toEqual(new Set([4, 3]));
  for (const event of events) expect(JSON.stringify(['EVENT', event]).length).toBeLessThanOrEqual(MAX_EVENT_BYTES);
});
