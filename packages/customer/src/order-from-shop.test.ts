import { once } from 'node:events';
import { createServer } from 'node:http';
import { generateWalletSecret, walletFromSecret } from '@elisym-fleet/shared/solana';
import { expect, onTestFinished, test } from 'vitest';
import { placeOrder } from './order-from-shop.ts';

const address = () => walletFromSecret(generateWalletSecret()).publicKey.toBase58();

test("an invoice is taken only for the shop's own wallet, at the listed price, and while it is open", async () => {
  let pay = {};
  const server = createServer((_, reply) =>
    reply.writeHead(201).end(JSON.stringify({ job: 'a'.repeat(64), url: '//elsewhere.example/jobs/1', pay })),
  ).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const origin = `http://127.0.0.1:${server.address().port}`;
  const price = { asset: 'sol', amount: 10_000_000n };
  const card = { network: 'devnet', address: address(), price: { ...price, amount: 90_000_000n } };
  const reference = address();
  const order = ({ to = card.address, query = 'amount=0.01', leftMs = 60_000 }) => {
    pay = { url: `solana:${to}?${query}&reference=${reference}`, expires_at: new Date(Date.now() + leftMs) };
    return placeOrder(`${origin}/orders/ask`, { input: 'a' }, { card, price, timeoutMs: 10_000 });
  };

  expect(await order({})).toMatchObject({ url: `${origin}/jobs/1`, invoice: { ...price, reference, feeAmount: 0n } });
  await expect(order({ query: 'amount=0.011' })).rejects.toThrow(/asks for 0.011 SOL, but .* is 0.01 SOL/);
  await expect(order({ to: address() })).rejects.toThrow(/the invoice pays/);
  await expect(order({ query: `amount=0.01&spl-token=${address()}` })).rejects.toThrow(/unknown asset/);
  await expect(order({ query: 'amount=1e-2' })).rejects.toThrow(/malformed/);
  await expect(order({ leftMs: -5000 })).rejects.toThrow(/has expired/);
});
