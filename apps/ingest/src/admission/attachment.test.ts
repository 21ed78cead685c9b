import { contentOf, encryptFile } from '@elisym-fleet/shared/files';
import { generateNostrSecret, Identity, privateRequest, router, writeEnvelope } from '@elisym-fleet/shared/protocol';
import { expect, test } from 'vitest';
import { readOrder } from './read-order.ts';

const [us, customer] = [new Identity(generateNostrSecret()), new Identity(generateNostrSecret())];
const blossom = { server: 'https://files.invalid', max_input_bytes: 5_000_000 };
const { key, iv } = encryptFile(contentOf(Buffer.alloc(0)));
const where = { url: 'https://files.invalid/a', sha256: 'a'.repeat(64) };
const attachment = { name: 'a.txt', size: 50_000, mime: 'text/plain', ...where, key, iv };
const envelope = (change = {}, to = us) =>
  writeEnvelope(customer, to.publicKey, { text: 'note', attachments: [{ ...attachment, ...change }] });

function read(text, change = {}) {
  const skill = { name: 's', capabilities: [], takesInput: true, price: { asset: 'sol', amount: 1n }, ...change };
  return readOrder(customer.sign(privateRequest(customer, us.publicKey, 's', text)), router([skill]), us, blossom);
}

test('an envelope gives its note, and its attachment with the key decrypted and the name made safe', () => {
  const iroh = envelope({ name: '../a.txt', mime: 'Text/Plain; charset=utf-8' }).replace(
    '[',
    '[{"kind":"iroh"},null,7,',
  );
  expect(read(iroh).input).toEqual({ text: 'note', attachment, blossom: true });
  expect(
    read(envelope({ mime: 'image/png', size: 5_000_000 }), { inputMime: 'image/*' }).input.attachment,
  ).toBeDefined();
  expect(read('{"v":"elisym-job/1","text":"only a note"}').input).toEqual({ text: 'only a note', blossom: true });
  expect(read('{"v":2,"attachment":1}').input).toEqual({ text: '{"v":2,"attachment":1}', blossom: true });
});

test.each([
  ['iroh only', envelope().replace('blossom', 'iroh'), {}, 'cannot be fetched'],
  ['another host', envelope({ url: 'https://files.invalid.other.invalid/a' }), {}, 'cannot be fetched'],
  ['another port', envelope({ url: 'https://files.invalid:8443/a' }), {}, 'cannot be fetched'],
  ['another scheme', envelope({ url: 'http://files.invalid/a' }), {}, 'cannot be fetched'],
  ['a free skill', envelope(), { price: { asset: 'sol', amount: 0n } }, 'File inputs require a paid skill.'],
  ['a static skill', envelope(), { takesInput: false }, 'no input'],
  ['a binary for a text skill', envelope({ mime: 'image/png' }), {}, 'text/*'],
  ['the wrong type', envelope(), { inputMime: 'image/png, image/jpeg' }, 'image/png'],
  ['text over 4 MiB', envelope({ size: 4 * 2 ** 20 + 1 }), {}, 'larger than 4194304'],
  ['a file over the cap', envelope({ size: 5_000_001 }), { inputMime: '*/*' }, 'larger than 5000000'],
  ['a negative size', envelope({ size: -1 }), {}, 'malformed'],
  ['a short iv', envelope({ iv: 'AAAA' }), {}, 'malformed'],
  ['a later version', envelope().replace('job/1', 'job/2'), {}, 'malformed'],
  ['a short key', envelope({ key: 'AAAA' }), {}, 'key'],
  ['a key for someone else', envelope({}, customer), {}, 'key'],
])('%s is refused before the invoice', (_, text, skill, why) => {
  expect(read(text, skill)).toEqual({ reason: 'attachment', text: expect.stringContaining(why) });
});
