import { endDeletedRequests } from '@elisym-fleet/shared/ledger';
import { tokenOf } from '@elisym-fleet/shared/protocol';
import { RpcClient, tokenAccount, transferInstructions } from '@elisym-fleet/shared/solana';
import { PublicKey, SystemProgram, TransactionInstruction } from '@solana/web3.js';
import { test } from 'vitest';
import { FEE, open, PRICE } from '../../../tests/support/watched-chain.ts';
import { fetchTransaction } from './payments/transaction.ts';

test.concurrent('legacy, v0 and v1 transactions pay, in SOL and USDC, with or without a memo', async (context) => {
  const { chain, agent, start, invoice, instructions, send, sendV1, statuses, rows } = await open(context);
  await start();
  chain.notifying = false;
  const [legacy, bare, v0, v1] = [await invoice(), await invoice(), await invoice(), await invoice()];
  const [firstUsdc, secondUsdc] = [await invoice({ asset: 'usdc' }), await invoice({ asset: 'usdc' })];
  // Past 2^53, where a JSON number loses lamports.
  chain.fund(agent.address, { asset: 'sol', amount: 2n ** 60n + 1n });
  // The invoice's own fee counts, whatever the chain asks by now.
  chain.setFee(1000);
  await send(instructions(legacy));
  await send(instructions(bare).slice(1));
  await send(instructions(v0), [v0.reference, agent.address, v0.feeAddress]);
  await sendV1(instructions(v1));
  await send(instructions(firstUsdc));
  // Without the instructions that create accounts, it names only our token account.
  await send(instructions(secondUsdc).filter(({ data }) => data.length > 1));
  await context.expect.poll(() => statuses(legacy, bare, v0, v1, firstUsdc, secondUsdc)).toEqual(Array(6).fill('paid'));
  context.expect(await rows('select distinct received from jobs')).toEqual([{ received: String(PRICE - FEE) }]);
  context.expect(await rows('select * from debts')).toEqual([]);
});

test.concurrent('money that buys nothing is owed to its payer, and a failed transaction brings none', async (context) => {
  const { agent, payer, start, invoice, instructions, send, statuses, rows } = await open(context);
  await start();
  const [short, feeless, usdc, failed, older, meant] = await Promise.all(Array.from({ length: 6 }, () => invoice()));
  const late = await invoice({ status: 'expired', expiresAt: new Date(Date.now() - 25 * 3600_000) });
  const transfer = (amount, references) =>
    transferInstructions({ from: payer, to: agent.address, money: { asset: 'sol', amount }, references });
  await send([...instructions(failed), ...transfer(10n ** 18n)]);
  await send(instructions(short, { amount: PRICE - 1n }));
  await send(instructions(feeless, { feeAmount: 0n }));
  await send(instructions(usdc, { asset: 'usdc' }));
  await send(instructions(late));
  await send([...instructions(meant), ...transfer(5n, [older.reference])]);
  await context.expect.poll(() => statuses(meant)).toEqual(['paid']);
  await send(instructions(meant));
  const debt = (reason, amount, asset = 'sol') => ({ reason, asset, amount: String(amount), payer });
  await context.expect
    .poll(() => rows('select reason, asset, amount, payer from debts order by reason'))
    .toEqual([
      debt('late', PRICE - FEE),
      debt('no-fee', PRICE),
      debt('second', PRICE - FEE),
      debt('short', PRICE - FEE - 1n),
      debt('surplus', 5n),
      debt('wrong-asset', PRICE - FEE, 'usdc'),
    ]);
  context.expect(await statuses(short, feeless, usdc, failed, older)).toEqual(Array(5).fill('quoted'));
});

test.concurrent('after a stop, no invoice times out before its payment is read, and a late one is served', async (context) => {
  const { expect } = context;
  const { chain, start, stop, invoice, instructions, send, statuses, rows } = await open(context);
  await start();
  await stop();
  const ended = { expiresAt: new Date(Date.now() - 3600_000) };
  const [slow, behind, unpaid] = [await invoice(ended), await invoice(ended), await invoice(ended)];
  chain.hidden.add(await send(instructions(slow)));
  await send(instructions(behind));
  const listings = chain.calls.getSignaturesForAddress;
  await start();
  // The second scan has begun, so the first has had its say on expiry.
  await expect.poll(() => chain.calls.getSignaturesForAddress).toBeGreaterThan(listings + 2);
  await expect.poll(() => statuses(slow, behind, unpaid)).toEqual(['quoted', 'paid', 'quoted']);
  chain.hidden.clear();
  await expect.poll(() => statuses(slow, unpaid)).toEqual(['paid', 'expired']);
  expect(await rows('select job_id as id, notice from nostr_jobs where notice is not null')).toEqual([
    { id: unpaid.id, notice: 'Payment timeout: no payment received before the deadline.' },
  ]);
  await send(instructions(unpaid));
  await expect.poll(() => statuses(unpaid)).toEqual(['paid']);
  expect(await rows('select job_id from nostr_jobs where notice is not null')).toEqual([]);
});

test.concurrent('a payment for a request that its customer has deleted is served, or owed back if it is a day late', async (context) => {
  const { expect } = context;
  const { ledger, payer, start, invoice, instructions, send, statuses, rows } = await open(context);
  const [soon, late] = [await invoice(), await invoice({ expiresAt: new Date(Date.now() - 25 * 3600_000) })];
  expect(await endDeletedRequests(ledger.db, 'c', [soon.id, late.id])).toHaveLength(2);
  await start();
  for (const each of [soon, late]) await send(instructions(each));
  await expect
    .poll(() => rows('select job_id as id, reason, amount::text, payer from debts'))
    .toEqual([{ id: late.id, reason: 'late', amount: `${PRICE - FEE}`, payer }]);
  await expect.poll(async () => [...(await statuses(soon)), ...(await statuses(late))]).toEqual(['paid', 'expired']);
});

test.concurrent('nothing expires while the node throttles, and the payment is found afterwards', async (context) => {
  const { chain, lines, start, invoice, instructions, send, statuses } = await open(context);
  await start();
  chain.notifying = false;
  const [paid, unpaid] = [await invoice(), await invoice()];
  await send(instructions(paid));
  chain.throttled = true;
  const failure = () => lines.find(({ msg }) => msg.startsWith('the scan for payments failed'))?.msg;
  await context.expect.poll(failure).toContain('HTTP 429');
  const ended = await invoice({ expiresAt: new Date(0) });
  context.expect(await statuses(ended)).toEqual(['quoted']);
  chain.throttled = false;
  await context.expect.poll(() => statuses(paid, unpaid, ended)).toEqual(['paid', 'quoted', 'expired']);
});

test.concurrent('a node of another network is reported, and the watcher offers no fee and takes no cursor', async (context) => {
  const { chain, lines, start, report, rows } = await open(context, { network: 'mainnet' });
  await start();
  const problem = context.expect.stringContaining("is on mainnet, but the agent's network is devnet");
  context.expect(await report()).toMatchObject({ role: 'payment-watcher', problem });
  context.expect(await report()).not.toHaveProperty('fee');
  context.expect(lines).toContainEqual(context.expect.objectContaining({ level: 50, msg: problem }));
  context.expect(await rows('select * from account_cursors')).toEqual([]);
  context.expect(chain.calls.getSignaturesForAddress).toBeUndefined();
});

test.concurrent('a price that the empty wallet could not receive is reported at start', async (context) => {
  const skills = [
    { name: 'fair', price: { asset: 'sol', amount: PRICE } },
    { name: 'tiny', price: { asset: 'sol', amount: 600_000n } },
  ];
  const { lines, start } = await open(context, { skills });
  await start();
  await context.expect
    .poll(() => lines.filter(({ msg }) => msg.includes('rent minimum')).map(({ msg }) => msg))
    .toEqual([
      context.expect.stringContaining('tiny cannot be paid for at 0.0006 SOL: 0.000582 SOL would leave the wallet'),
    ]);
});

test.concurrent('USDC in a second token account under our name buys nothing and is owed to nobody', async (context) => {
  const { agent, payer, start, invoice, instructions, send, statuses, rows } = await open(context);
  await start();
  const [bent, honest] = [await invoice({ asset: 'usdc' }), await invoice({ asset: 'usdc' })];
  const usdc = tokenOf('usdc', 'devnet');
  const [mint, us, programId] = [usdc.mint, agent.address, usdc.program].map((key) => new PublicKey(key));
  const from = new PublicKey(payer);
  const side = await PublicKey.createWithSeed(from, 'side', programId);
  const INITIALIZE_ACCOUNT_3 = 18;
  const opening = [
    SystemProgram.createAccountWithSeed({
      ...{ fromPubkey: from, basePubkey: from, seed: 'side', newAccountPubkey: side },
      ...{ lamports: 10_000_000, space: 165, programId },
    }),
    new TransactionInstruction({
      programId,
      keys: [side, mint].map((pubkey) => ({ pubkey, isSigner: false, isWritable: pubkey === side })),
      data: Buffer.from([INITIALIZE_ACCOUNT_3, ...us.toBytes()]),
    }),
  ];
  const ours = tokenAccount(agent.address, usdc.mint);
  const paying = instructions(bent, { amount: 5n * PRICE });
  for (const transfer of paying.filter((each) => each.programId.equals(programId))) {
    transfer.keys = transfer.keys.map((key) => (key.pubkey.toBase58() === ours ? { ...key, pubkey: side } : key));
  }
  const signature = await send([...opening, ...paying]);
  await send(instructions(honest));
  await context.expect.poll(() => statuses(honest)).toEqual(['paid']);
  const { changes, succeeded } = await fetchTransaction(new RpcClient(agent.rpcUrl), signature, 'devnet');
  context
    .expect([succeeded, changes.usdc.get(payer), changes.usdc.get(agent.address)])
    .toEqual([true, -5n * PRICE, 0n]);
  context.expect(await statuses(bent)).toEqual(['quoted']);
  context.expect(await rows('select * from debts')).toEqual([]);
});
