import { once } from 'node:events';
import { get } from 'node:http';
import { expect, test } from 'vitest';
import { freePort } from '../../../tests/support/free-port.ts';
import { decoded, inAHurry, PRICE, setUp } from '../../../tests/support/gateway.ts';
import { startProxy } from '../../../tests/support/proxies.ts';
import { stockBuyer } from '../../../tests/support/x402-buyer.ts';

const wordy = {
  name: 'Résumé review',
  description: '履歴書を読んで助言します。'.repeat(40),
  example: { text: '🙂'.repeat(300) },
  price: { asset: 'usdc', amount: PRICE },
};

async function statusFrom(localAddress, url, claimed) {
  const [answer] = await once(get(url, { localAddress, headers: { 'x-forwarded-for': claimed } }), 'response');
  return answer.resume().statusCode;
}

test.each(['nginx', 'caddy'])(
  "with the manual's lines, %s sells under a path, limits each buyer and logs no secret",
  async (name) => {
    const port = await freePort();
    const shop = `http://127.0.0.1:${port}/shop`;
    const { chain, gateway, jobsIn, finish } = await setUp({ public_url: `${shop}/`, requests_per_minute: 60 }, [
      wordy,
    ]);
    const { origin, stop } = await gateway();
    const proxy = await startProxy(name, port, origin);
    const listed = async () => (await (await fetch(`${shop}/discovery/resources`)).json()).items;
    await expect.poll(listed, { interval: 1000 }).toHaveLength(1);
    const [{ resource }] = await listed();
    expect(resource).toBe(`${shop}/skills/r_e9sum_e9-review`);

    const paid = await (await stockBuyer(chain, inAHurry)).buy(resource, 'long '.repeat(19_000));
    expect(paid.status).toBe(202);
    await finish((await jobsIn('paid'))[0], 'the advice');
    const job = new URL(paid.headers.get('location'), resource);
    expect(await (await fetch(job)).json()).toMatchObject({ url: job.pathname });
    const broke = await stockBuyer(chain);
    chain.discard(broke.address);
    const { headers } = await broke.buy(resource, 'the longest headers are those of a refused payment');
    expect(decoded(headers.get('payment-required'))).toMatchObject({
      error: 'insufficient_funds',
      resource: { description: expect.stringMatching(/^履歴書/) },
    });

    const flood = Array.from({ length: 30 }, (_, n) => statusFrom('127.0.0.2', `${shop}/`, `192.0.2.${n}`));
    expect(new Set(await Promise.all(flood))).toEqual(new Set([200, 429]));
    expect(await statusFrom('127.0.0.3', `${shop}/`, '127.0.0.2')).toBe(200);

    await stop();
    expect((await fetch(job)).status).toBe(502);
    expect(await proxy.logged()).not.toContain('/jobs/');
  },
);

test('a proxy may pass the path on, and is told that an idle connection lasts over ten minutes', async () => {
  const { origin } = await (await setUp({ public_url: 'https://example.com/café/shop' })).gateway();
  const offer = await fetch(`${origin}/café/shop/skills/ask`, { method: 'POST' });
  expect((await offer.json()).resource.url).toBe('https://example.com/caf%C3%A9/shop/skills/ask');
  expect(offer.headers.get('access-control-allow-origin')).toBe('*');
  expect(offer.headers.get('keep-alive')).toBe('timeout=620');
  for (const path of ['/café/shop', '/café/shop/']) expect((await fetch(origin + path)).status).toBe(200);
});
