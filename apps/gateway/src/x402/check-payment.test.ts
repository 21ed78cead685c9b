import { createHash } from 'node:crypto';
import { tokenOf } from '@elisym-fleet/shared/protocol';
import { MEMO_PROGRAM, tokenAccount, transferInstructions } from '@elisym-fleet/shared/solana';
import { ed25519 } from '@noble/curves/ed25519';
import { bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils';
import {
  AddressLookupTableAccount,
  ComputeBudgetProgram,
  Keypair,
  PublicKey,
  SystemProgram,
  TransactionMessage,
  VersionedTransaction,
} from '@solana/web3.js';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { checkPayment, decodeTransaction, LIGHTHOUSE } from './check-payment.ts';

const [feePayer, buyer, seller, other] = [1, 2, 3, 4].map((seed) => Keypair.fromSeed(Buffer.alloc(32, seed)));
const { mint, program: TOKEN_PROGRAM } = tokenOf('usdc', 'devnet');
const payTo = seller.publicKey.toBase58();
const terms = {
  feePayer: feePayer.publicKey.toBase58(),
  payTo,
  mint,
  amount: 50_000n,
  memo: 'quote',
  maxPriorityFee: 400_000n * 50_000n,
};
const plain = (program, data, keys = []) => ({ programId: new PublicKey(program), keys, data: Buffer.from(data) });
const meta = (pubkey, isSigner = false) => ({ pubkey, isSigner, isWritable: false });
const RUNS = { seed: 1, numRuns: 60 };

/** A valid payment, unless `bend` changes its instructions. It is signed afterwards, as an attacker would. */
function payment(
  bend = () => {},
  { units = 20_000, microLamports = 1, amount = terms.amount, payerKey = feePayer.publicKey, tables, legacy } = {},
) {
  const instructions = [
    ComputeBudgetProgram.setComputeUnitLimit({ units }),
    ComputeBudgetProgram.setComputeUnitPrice({ microLamports }),
    transferInstructions({
      from: buyer.publicKey.toBase58(),
      to: payTo,
      money: { asset: 'usdc', amount },
      network: 'devnet',
    })[1],
    plain(MEMO_PROGRAM, 'quote'),
    plain(LIGHTHOUSE, 'assert', [meta(buyer.publicKey)]),
  ];
  bend(instructions);
  const message = new TransactionMessage({ payerKey, recentBlockhash: payTo, instructions });
  const transaction = new VersionedTransaction(
    legacy ? message.compileToLegacyMessage() : message.compileToV0Message(tables),
  );
  const signers = transaction.message.staticAccountKeys
    .slice(0, transaction.message.header.numRequiredSignatures)
    .map(String);
  transaction.sign([buyer, other].filter(({ publicKey }) => signers.includes(String(publicKey))));
  return transaction;
}
const passes = (transaction) => 'payer' in checkPayment(transaction, terms);

test('a valid payment passes in either version, and its fee is known', () => {
  const payer = buyer.publicKey.toBase58();
  expect(checkPayment(payment(), terms)).toEqual({ payer, source: tokenAccount(payer, mint), fee: 10_001n });
  expect(checkPayment(payment(undefined, { units: 400_000, microLamports: 50_000, legacy: true }), terms).fee).toBe(
    30_000n,
  );
});

test.each([{ numReadonlySignedAccounts: 2 }, { numReadonlyUnsignedAccounts: 200 }])(
  'a header that no node would take is refused: %o',
  (counts) => {
    const transaction = payment();
    Object.assign(transaction.message.header, counts);
    transaction.sign([buyer]);
    expect(checkPayment(transaction, terms)).toEqual({ fault: 'invalid_exact_svm_payload_header' });
  },
);

test('it passes exactly when the amount is ours, and the units times their price are within the cap', () => {
  const near = (limit) => fc.oneof(fc.integer({ min: limit - 1, max: limit + 1 }), fc.nat(2 ** 31));
  fc.assert(
    fc.property(
      near(400_000),
      near(50_000),
      fc.oneof(fc.constant(50_000), near(50_000)),
      (units, microLamports, amount) => {
        const isSound = units * microLamports <= 400_000 * 50_000 && amount === 50_000;
        expect(passes(payment(undefined, { units, microLamports, amount: BigInt(amount) }))).toBe(isSound);
      },
    ),
    RUNS,
  );
});

test('a wallet may add any number of assertions, and put the instructions in any order', () => {
  const places = [0, 1, 2, 3, 4, 4, 4, 4, 4, 4];
  fc.assert(
    fc.property(fc.shuffledSubarray(places, { minLength: places.length }), (order) => {
      expect(passes(payment((all) => all.splice(0, all.length, ...order.map((at) => all[at]))))).toBe(true);
    }),
    RUNS,
  );
});

test('the fee payer may stand nowhere in any instruction', () => {
  fc.assert(
    fc.property(fc.nat(4), fc.nat(4), fc.boolean(), fc.nat(1), (at, place, isSigner, replaced) => {
      expect(passes(payment((all) => all[at].keys.splice(place, replaced, meta(feePayer.publicKey, isSigner))))).toBe(
        false,
      );
    }),
    RUNS,
  );
});

test('no change to a byte that the buyer signed, or to its signature, passes', () => {
  const valid = Buffer.from(payment().serialize());
  fc.assert(
    fc.property(fc.integer({ min: 65, max: valid.length - 1 }), fc.integer({ min: 1, max: 255 }), (at, flip) => {
      const bytes = Buffer.from(valid);
      bytes[at] ^= flip;
      const transaction = decodeTransaction(bytes);
      expect(transaction !== undefined && passes(transaction)).toBe(false);
    }),
    { ...RUNS, numRuns: 400 },
  );
  expect(decodeTransaction(Buffer.concat([valid, Buffer.of(0)]))).toBeUndefined();
});

const elsewhere = new PublicKey(tokenAccount(other.publicKey.toBase58(), mint));
test.each(
  Object.entries({
    'another mint': (all) => (all[2].keys[1].pubkey = other.publicKey),
    'another destination': (all) => (all[2].keys[2].pubkey = elsewhere),
    'our own account as the source': (all) => (all[2].keys[0].pubkey = all[2].keys[2].pubkey),
    'another token program': (all) => (all[2].programId = other.publicKey),
    'an approval for a transfer': (all) => (all[2].data[0] = 13),
    'a third signer': (all) => all[3].keys.push(meta(other.publicKey, true)),
    'another memo': (all) => (all[3] = plain(MEMO_PROGRAM, 'quotes')),
    'two memos': (all) => all.push(plain(MEMO_PROGRAM, 'quote')),
    'no memo': (all) => all.splice(3, 1),
    'a second token instruction': (all) => all.push(plain(TOKEN_PROGRAM, [9])),
    'a system instruction': (all) => all.push(plain(SystemProgram.programId, [2])),
    'a second price': (all) => all.push(ComputeBudgetProgram.setComputeUnitPrice({ microLamports: 1e9 })),
    'no limit': (all) => all.shift(),
    'no price': (all) => all.splice(1, 1),
    'a second limit': (all) => all.push(ComputeBudgetProgram.setComputeUnitLimit({ units: 1_400_000 })),
    'a second transfer': (all) => all.push(all[2]),
    'no transfer': (all) => all.splice(2, 1),
  }),
)('%s is refused', (_, bend) => expect(passes(payment(bend))).toBe(false));

test('another fee payer, and a lookup table, are refused', () => {
  const tables = [new AddressLookupTableAccount({ key: other.publicKey, state: { addresses: [new PublicKey(mint)] } })];
  expect([passes(payment(undefined, { payerKey: other.publicKey })), passes(payment(undefined, { tables }))]).toEqual([
    false,
    false,
  ]);
});

test('a message of a later version is refused', () => {
  const transaction = payment();
  Object.defineProperty(transaction.message, 'version', { value: 1 });
  expect(checkPayment(transaction, terms)).toEqual({ fault: 'invalid_exact_svm_payload_version' });
});

test('a signature that OpenSSL takes and the chain does not is refused', () => {
  const { BASE, ZERO, Fn } = ed25519.Point;
  const refusal = { fault: 'invalid_exact_svm_payload_signature' };
  const noNonce = payment();
  const signed = Buffer.concat([ZERO.toBytes(), buyer.publicKey.toBytes(), noNonce.message.serialize()]);
  const challenge = bytesToNumberLE(createHash('sha512').update(signed).digest());
  const { scalar } = ed25519.utils.getExtendedPublicKey(buyer.secretKey.subarray(0, 32));
  noNonce.signatures[1] = Buffer.concat([ZERO.toBytes(), numberToBytesLE(Fn.create(challenge * scalar), 32)]);
  expect(checkPayment(noNonce, terms)).toEqual(refusal);

  const noKey = payment();
  noKey.message.staticAccountKeys[1] = new PublicKey(ZERO.toBytes());
  noKey.signatures[1] = Buffer.concat([BASE.toBytes(), numberToBytesLE(1n, 32)]);
  expect(checkPayment(noKey, terms)).toEqual(refusal);
});
