import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { openTab } from '../support/browser.ts';
import { startWithWeb } from '../support/web.ts';
import { createWorld, order, scriptSkill } from '../support/world.ts';

test('the lines that show on /wallet add up, follow a refund, and can be downloaded', async () => {
  const world = await createWorld({ skills: { echo: scriptSkill('echo', { shell: 'cat' }) } });
  world.chain.fund(world.agent.address, { asset: 'sol', amount: 1_000_000_000n });
  const [{ url, sql }, { page, faults }] = await Promise.all([startWithWeb(world), openTab()]);
  await world.ready();
  const job = await order(world.customer(), 'echo', 'hello');
  await job.result();
  await page.setViewportSize({ width: 1280, height: 1400 });
  await page.clock.install();
  await page.goto(`${url}/wallet`);

  /** The amounts that an eye can see: a clipped cell still has its text, but is not what lies at its own centre. */
  const visibleAmounts = () =>
    page.evaluate(() =>
      [...document.querySelector('.statement').querySelectorAll('.number')].flatMap((cell) => {
        const { x, y, width, height } = cell.getBoundingClientRect();
        const isOnTop = document.elementFromPoint(x + width / 2, y + height / 2) === cell;
        return isOnTop ? Math.round(Number(cell.textContent) * 1e9) : [];
      }),
    );
  const amounts = await visibleAmounts();
  expect(amounts.pop()).toBe(1_009_700_000);
  expect(amounts.filter(Boolean)).toEqual([9_700_000, 1_000_000_000]);

  expect(await world.elisym(['refund', job.jobId, '--goodwill', '0.004', '--yes']).exited).toBe(0);
  // With no reload, and before the watcher next reads the balance, which it does every 20 s.
  await expect
    .poll(async () => (await page.clock.fastForward(5000).then(visibleAmounts)).at(-1), {
      interval: 300,
      timeout: 10_000,
    })
    .toBe(1_005_695_000);

  await page.getByLabel('From').fill('2020-01-01');
  const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Download CSV').click()]);
  const rows = (await text(await download.createReadStream())).trim().split('\r\n');
  expect(rows.map((row) => row.split(',').slice(1, 4).join(' ')).sort()).toEqual([
    'kind asset amount',
    'network-fee sol -0.000005',
    'payment sol 0.0097',
    'refund sol -0.004',
  ]);
  expect(rows.at(-1).split(',')[4]).toBe('1.005695');

  const gateway = { role: 'gateway', skills: [{ name: 'echo', price: '0.01 SOL' }], problem: 'the fee payer is empty' };
  await sql.query('insert into services (id, report) values (gen_random_uuid(), $1)', [gateway]);
  await page.goto(`${url}/skills`);
  expect(await page.locator('td .light').allInnerTexts()).toEqual([
    'Nostr: open',
    expect.stringMatching(/^HTTP: closed: .*the fee payer is empty/),
  ]);
  expect(await page.innerText('main')).toMatch(/0\.0097 SOL\s+0\.004 SOL\s+0\.0057 SOL/);
  expect(faults).toEqual([]);
});
