import { expect, test } from 'vitest';
import { FEE, newAddress, OWED, SOL, sending, setUp } from '../../../../tests/support/refunds.ts';

test('in congestion a refund offers the going fee, more after a lost try, and never more than the caps', async () => {
  const { chain, agent, owe, pay, crash } = await setUp();
  async function priorityPaid(debt) {
    const before = chain.balance(agent.address, 'sol');
    expect(await pay(debt)).toMatchObject({ status: 'refunded' });
    return before - chain.balance(agent.address, 'sol') - debt.amount - FEE;
  }
  chain.congest(10_000);
  expect(await priorityPaid(await owe())).toBe(2500n);

  const lost = await owe();
  await crash(lost, sending, 'before');
  chain.expireBlockhash();
  expect(await priorityPaid(lost)).toBe(10_000n);

  chain.fund(agent.address, { asset: 'usdc', amount: 1n });
  chain.fund(lost.payer, { asset: 'usdc', amount: 1n });
  chain.congest(1e12);
  const [large, tiny] = [await owe(), await owe({ asset: 'usdc', amount: 1n, payer: lost.payer })];
  for (const debt of [large, tiny]) await crash(debt, sending, 'before');
  chain.congest(0);
  expect(await priorityPaid(large)).toBe(100_000n);
  expect(await priorityPaid({ ...tiny, amount: 0n })).toBe(FEE);
});

test('a wallet keeps the rent minimum that the node names, and offers only what is left above it', async () => {
  const minimum = 128n * 1000n;
  const { chain, agent, owe, pay } = await setUp({ funds: OWED + FEE + minimum + 10n });
  chain.setRent(1000n);
  chain.congest(1);
  expect(await pay(await owe())).toMatchObject({ status: 'refunded' });
  expect(chain.balance(agent.address, 'sol')).toBe(minimum);
});

test('dust is passed over, also automatically, unless it is asked for', async () => {
  const { chain, agent, owe, pay } = await setUp();
  const payer = newAddress();
  chain.fund(agent.address, { asset: 'usdc', amount: SOL });
  chain.fund(payer, { asset: 'sol', amount: SOL });
  chain.fund(payer, { asset: 'usdc', amount: 1n });
  const dust = [await owe({ payer, amount: FEE - 1n }), await owe({ asset: 'usdc', amount: 999_999n })];
  for (const debt of dust) {
    for (const options of [{}, { dailyCaps: { sol: SOL, usdc: SOL } }]) {
      expect(await pay(debt, options)).toEqual({
        status: 'dust',
        problem: expect.stringContaining(debt.jobId.slice(0, 12)),
      });
    }
  }
  expect(chain.balance(agent.address, 'sol')).toBe(SOL);
  for (const debt of dust) expect(await pay(debt, { paysDust: true })).toMatchObject({ status: 'refunded' });

  for (const worthIt of [
    { payer, amount: FEE },
    { payer, asset: 'usdc', amount: 1n },
  ]) {
    expect(await pay(await owe(worthIt))).toMatchObject({ status: 'refunded' });
  }
});
