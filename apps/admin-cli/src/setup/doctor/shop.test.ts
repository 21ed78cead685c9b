import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { open } from '../../../../../tests/support/watched-chain.ts';
import { runCheck } from './check.ts';
import { shopCheck } from './shop.ts';

test("the shop's check tries its public address, and warns of what buyers would lack", async () => {
  const { agent, chain } = await open({ expect, onTestFinished });
  const proxy = createServer(({ url }, response) => response.writeHead(url === '/shop/' ? 200 : 502).end());
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => proxy.close().closeAllConnections());
  async function check(path, running) {
    agent.settings.shop.public_url = `http://127.0.0.1:${proxy.address().port}${path}`;
    const found = await runCheck(
      shopCheck(agent, running, Promise.resolve([{ price: { asset: 'usdc', amount: 1n } }])),
    );
    return found.map(({ status, cure }) => [status, cure]);
  }
  expect(await check('/wrong', ['here'])).toEqual([
    ['failed', 'check your proxy, and shop.public_url'],
    ['warning', 'set shop.contact'],
    ['warning', `send any USDC to ${agent.address}`],
  ]);
  agent.settings.shop.contact = 'shop@example.com';
  chain.fund(agent.address, { asset: 'usdc', amount: 0n });
  expect(await check('/wrong', [])).toEqual([['warning', expect.stringContaining('--shop-listen')]]);
  expect(await check('/shop', ['here'])).toEqual([['ok', undefined]]);
});
