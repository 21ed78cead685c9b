import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { DEFAULT_FEE } from '../protocol/index.ts';
import { GENESIS_HASH, readFee, wrongNetwork } from './accounts.ts';
import { RpcClient, u64 } from './rpc.ts';

async function nodeThat(serve, path = '') {
  const server = createServer((_, response) => serve(response));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const rpc = new RpcClient(`http://127.0.0.1:${server.address().port}${path}`);
  onTestFinished(async () => {
    await rpc.close();
    server.close();
  });
  return rpc;
}

const nodeAnswering = (answer, path) => nodeThat((response) => response.end(JSON.stringify(answer)), path);

test('calls that are already in line wait out a Retry-After too', async () => {
  const arrivals = [];
  const rpc = await nodeThat((response) => {
    if (arrivals.push(Date.now()) <= 16) response.writeHead(429, { 'retry-after': '1' });
    response.end('{"result":1}');
  });
  const calls = await Promise.allSettled(Array.from({ length: 20 }, () => rpc.call('getSlot', [], z.int())));
  expect(calls.filter(({ status }) => status === 'fulfilled')).toHaveLength(4);
  expect(arrivals[16] - arrivals[0]).toBeGreaterThanOrEqual(1000);
});

test('closing ends the wait for a Retry-After', async () => {
  const retryAfter = new Date(Date.now() + 3600_000).toUTCString();
  let served = 0;
  const rpc = await nodeThat((response) => response.writeHead(503, { 'retry-after': retryAfter }).end(`${served++}`));
  await expect(rpc.call('getSlot', [], z.int())).rejects.toThrow('HTTP 503');
  const waiting = expect(rpc.call('getSlot', [], z.int())).rejects.toThrow('destroyed');
  await rpc.close();
  await waiting;
  expect(served).toBe(1);
}, 30_000);

test('an error names the host and not the key, even when the node quotes it', async () => {
  const rpc = await nodeAnswering({ error: { code: -32401, message: 'bad key sesame-123' } }, '/?api-key=sesame-123');
  await expect(rpc.call('getSlot', [], z.int())).rejects.toMatchObject({
    message: `getSlot at ${rpc.host}: bad key …`,
  });
});

test('an amount past 2^53 keeps its digits', async () => {
  const rpc = await nodeThat((response) => response.end('{"result":[18446744073709551615,9007199254740993,7]}'));
  expect(await rpc.call('getBalance', [], z.array(u64))).toEqual([2n ** 64n - 1n, 2n ** 53n + 1n, 7n]);
});

test('the default fee applies when the fee account does not exist, and not when the node fails', async () => {
  expect(await readFee(await nodeAnswering({ result: { value: null } }))).toEqual(DEFAULT_FEE);
  await expect(readFee(await nodeAnswering({ error: { code: -32005, message: 'behind' } }))).rejects.toThrow('behind');
  await expect(readFee(await nodeAnswering({ result: null }))).rejects.toThrow('not what a Solana node gives');
});

test('only the genesis of another known network makes a node the wrong one', async () => {
  const verdict = async (answer) => wrongNetwork(await nodeAnswering(answer), 'mainnet');
  expect(await verdict({ result: GENESIS_HASH.devnet })).toContain('is on devnet');
  expect(await verdict({ result: GENESIS_HASH.mainnet })).toBeUndefined();
  expect(await verdict({ result: 'private' })).toBeUndefined();
  expect(await verdict({ error: { code: -32601, message: 'Method not found' } })).toBeUndefined();
  await expect(verdict({ error: { code: -32005, message: 'behind' } })).rejects.toThrow('behind');
});
