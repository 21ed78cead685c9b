import { once } from 'node:events';
import { createServer } from 'node:http';
import { startChain } from '@elisym-fleet/localnet';
import { readWhole } from '@elisym-fleet/shared/files';
import { tokenOf } from '@elisym-fleet/shared/protocol';
import { chainId, generateWalletSecret, RpcClient, walletFromSecret } from '@elisym-fleet/shared/solana';
import { expect, onTestFinished, test, vi } from 'vitest';
import { buyOverHttp } from './buy-over-http.ts';

const address = () => walletFromSecret(generateWalletSecret()).publicKey.toBase58();

test('a paid file is fetched through a restart and a 502', async () => {
  const chain = await startChain();
  const rpc = new RpcClient(chain.url);
  const offer = {
    scheme: 'exact',
    network: chainId('devnet'),
    asset: tokenOf('usdc', 'devnet').mint,
    amount: '1',
    payTo: address(),
  };
  const demand = btoa(JSON.stringify({ accepts: [{ ...offer, extra: { feePayer: address() } }] }));
  const sold = { url: '/jobs/1', result: '', files: [{ name: 'a', mime: 'text/plain', url: '/jobs/1/files/0' }] };
  const downloads = [
    (reply) => reply.destroy(),
    (reply) => reply.writeHead(502).end(),
    (reply) => reply.write('a part', () => reply.destroy()),
    (reply) => reply.end('whole'),
  ];
  const server = createServer(({ method, headers }, reply) => {
    if (method === 'GET') downloads.shift()(reply);
    else if (headers['payment-signature']) reply.end(JSON.stringify(sold));
    else reply.writeHead(402, { 'payment-required': demand }).end();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => Promise.all([server.close(), rpc.close(), chain.stop()]));

  const origin = `http://127.0.0.1:${server.address().port}`;
  const order = { url: `${origin}/skills/a`, body: { input: 'a' }, rpc, network: 'devnet', timeoutMs: 20_000 };
  const { result } = await buyOverHttp({ ...order, walletKey: generateWalletSecret() }, { offered: vi.fn() });
  expect(String(await readWhole(result.files[0]))).toBe('whole');
});
