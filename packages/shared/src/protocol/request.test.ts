import fc from 'fast-check';
import { expect, test } from 'vitest';
import { dTag } from './card.ts';
import { Identity } from './identity.ts';
import { MalformedRequest, readRequest } from './input.ts';
import { addressee, privateRequest, requestedCapabilities, router } from './request.ts';

const provider = new Identity('01'.repeat(32));
const customer = new Identity('02'.repeat(32));
const skills = [
  { name: 'first', capabilities: ['news', 'C++'] },
  { name: 'News', capabilities: ['headlines'] },
];

test.each([
  [[], 'first'],
  [['news'], 'News'],
  [['c_2b_2b'], 'first'],
  [['C++'], 'first'],
  [['unknown', 'headlines'], 'News'],
  [['headlines', 'first'], 'first'],
  [['unknown'], undefined],
])('a request for %j goes to %s', (wanted, name) => {
  expect(router(skills)(wanted)?.name).toBe(name);
});

test('any skill is reached by its name, as written and as clients send it', () => {
  fc.assert(
    fc.property(fc.string({ unit: 'binary' }), (name) => {
      const skill = { name, capabilities: [] };
      const route = router([skill]);
      return route([name]) === skill && route([dTag(name)]) === skill;
    }),
    { seed: 1 },
  );
});

test.each([
  ['us', { p: provider.publicKey }],
  ['anyone', { t: 'elisym' }],
  ['others', { t: 'elisym', p: customer.publicKey }],
  ['others', { t: 'news' }],
])('a request is for %s when tagged %j', (whom, tags) => {
  const request = customer.sign({ kind: 5100, created_at: 1, tags: Object.entries(tags), content: '' });
  expect(addressee(request, provider.publicKey)).toBe(whom);
});

test('a private request is read by its provider and by nobody else', () => {
  const request = customer.sign(privateRequest(customer, provider.publicKey, 'news', 'a secret'));
  expect(JSON.stringify(request)).not.toContain('a secret');
  expect(requestedCapabilities(request)).toEqual(['news']);
  expect(readRequest(request, provider)).toMatchObject({ form: 'nip44', input: { text: 'a secret' } });
  expect(() => readRequest(request, new Identity('03'.repeat(32)))).toThrow(MalformedRequest);
});
