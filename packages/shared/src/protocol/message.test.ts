import { createRumor, createSeal, createWrap, unwrapEvent } from 'nostr-tools/nip59';
import { expect, test } from 'vitest';
import { generateNostrSecret, Identity, newMessage, unixTime, unwrapMessage, wrapMessage } from './index.ts';

const [ours, theirs, forgers] = [1, 2, 3].map(() => Buffer.from(generateNostrSecret(), 'hex'));
const [us, them] = [ours, theirs].map((key) => new Identity(key.toString('hex')));

function wrapped(change = {}, { sealedBy = theirs, after = {} } = {}) {
  const rumor = {
    ...createRumor({ kind: 14, tags: [['p', us.publicKey]], content: 'hello', ...change }, theirs),
    ...after,
  };
  return createWrap(createSeal(rumor, sealedBy, us.publicKey), us.publicKey);
}

test('messages pass both ways between us and nostr-tools', () => {
  expect(unwrapMessage(us, wrapped())).toMatchObject({ from: them.publicKey, to: us.publicKey, text: 'hello' });
  const reply = newMessage(us.publicKey, them.publicKey, 'sorry');
  expect(unwrapEvent(wrapMessage(us, reply, them.publicKey), theirs)).toMatchObject({ id: reply.id, content: 'sorry' });
  expect(unwrapMessage(us, wrapMessage(us, reply, us.publicKey))).toEqual(reply);
});

test.each([
  ['in the name of another', wrapped({}, { sealedBy: forgers })],
  ['under a false id', wrapped({}, { after: { content: 'changed' } })],
  ['from the future', wrapped({ created_at: unixTime() + 3600 })],
  ['of another kind', wrapped({ kind: 1 })],
  ['to somebody else', wrapped({ tags: [['p', them.publicKey]] })],
  ['that is too long', wrapped({ content: 'x'.repeat(10_001) })],
  ['that is garbage', { ...wrapped(), content: 'AAAA' }],
])('a message %s is dropped', (_, wrap) => expect(unwrapMessage(us, wrap)).toBeUndefined());
