import { createPublicKey, verify } from 'node:crypto';
import { base58 } from '@scure/base';
import { Keypair } from '@solana/web3.js';
import { expect, test } from 'vitest';
import { card, readCard } from './card.ts';
import { delegationTags, isSignedByOwner, readDelegationProof, signDelegationProof } from './delegation.ts';

const wallet = Keypair.generate();
const address = () => Keypair.generate().publicKey.toBase58();
const parties = { delegate: address(), author: 'ab'.repeat(32) };
const proof = signDelegationProof(wallet.secretKey, parties, 1775000600);
const tags = delegationTags(proof);
const withTag = (name, ...value) => ({ tags: tags.map((tag) => (tag[0] === name ? [name, ...value] : tag)) });

test('a proof signs the six lines that clients sign', () => {
  const message = `elisym delegated-payment authorization (v1)
agent-delegate=${parties.delegate.length}:${parties.delegate}
nostr-author=64:${parties.author}
owner=${proof.owner.length}:${wallet.publicKey}
expires=10:1775000600
nonce=${proof.nonce.length}:${proof.nonce}`;
  const jwk = { kty: 'OKP', crv: 'Ed25519', x: wallet.publicKey.toBuffer().toString('base64url') };
  const key = createPublicKey({ key: jwk, format: 'jwk' });
  expect(verify(null, Buffer.from(message), key, base58.decode(proof.signature))).toBe(true);
  expect(readDelegationProof({ tags })).toEqual(proof);
  expect(readDelegationProof(withTag('delegation_expiry', '001775000600'))).toEqual(proof);
});

test('a proof holds only for what was signed', () => {
  expect(isSignedByOwner(proof, parties)).toBe(true);
  for (const other of [{ delegate: address() }, { author: 'cd'.repeat(32) }])
    expect(isSignedByOwner(proof, { ...parties, ...other })).toBe(false);
  const changes = [{ owner: address() }, { owner: 'z'.repeat(44) }, { expiry: 1 }, { nonce: address() }];
  for (const change of [...changes, { signature: 'z'.repeat(88) }, { signature: '1'.repeat(86) }])
    expect(isSignedByOwner({ ...proof, ...change }, parties)).toBe(false);
});

test('tags that are missing, repeated or ill formed are malformed, and other requests are ordinary', () => {
  const malformed = [
    { tags: tags.slice(0, 4) },
    { tags: [...tags, tags[1]] },
    { tags: [['payment']] },
    { tags: [['payment', 'invoice'], tags[3], tags[3]] },
    withTag('delegation_nonce', 'short'),
    withTag('delegation_owner', '0'.repeat(40)),
    ...['0', '1e9', '-5', '100000000001', '9'.repeat(400)].map((expiry) => withTag('delegation_expiry', expiry)),
  ];
  expect(malformed.map(readDelegationProof)).toEqual(malformed.map(() => 'malformed'));
  expect([{ tags: [] }, withTag('payment', 'invoice')].map(readDelegationProof)).toEqual([undefined, undefined]);
});

test('a card offers delegation and metering only with a delegate, and a bad block is ignored', () => {
  const details = {
    name: 'ask',
    description: '',
    capabilities: [],
    labels: [],
    takesInput: true,
    price: { asset: 'usdc', amount: 10_000n },
    delegation: { suggestedCap: 5_000_000n, expiresAt: null },
    metered: { min: 1000n },
  };
  const payee = { network: 'devnet', address: address() };
  const offered = card(details, payee, parties.delegate);
  const wire = JSON.parse(offered.content);
  expect(wire).toMatchObject({
    delegation: {
      mechanism: 'spl-approve',
      suggested_cap_subunits: '5000000',
      expires_at: null,
      delegate_pubkey: parties.delegate,
    },
    metered: { min_subunits: '1000' },
  });
  expect(readCard(offered)).toMatchObject({
    delegation: { ...details.delegation, delegate: parties.delegate },
    metered: { min: 1000n },
  });
  expect(card(details, payee).content).not.toMatch(/delegation|metered/);
  const bad = { ...wire, delegation: { ...wire.delegation, suggested_cap_subunits: 'lots' }, metered: 5 };
  expect(readCard({ content: JSON.stringify(bad) })).toMatchObject({ delegation: undefined, metered: undefined });
});
