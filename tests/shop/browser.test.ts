import { readFile } from 'node:fs/promises';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { launchChromium } from '../support/browser.ts';
import { createWorld, printed } from '../support/world.ts';
import { inspect, openShop, readQrCode, shopTab } from './support.ts';

const REPLY = `## Hello, Pear

| fruit | price |
|---|--:|
| **pear** | 2 |

<script>alert(1)</script> ![spy](http://127.0.0.1:1/spy.png)`;

let browser = null;
beforeAll(async () => {
  browser = await launchChromium();
});
afterAll(() => browser.close());

const see = (page, text) => page.locator('main').getByText(text).filter({ visible: true }).first().waitFor();
const submit = (page) => page.locator('form.order [type=submit]').click();

async function order(page, url, text) {
  await page.goto(url);
  await page.locator('[name=input]').fill(text);
  await submit(page);
  await page.waitForURL(/jobs/);
}

/** From the front page to the files, through a form that is refused once. */
async function buyByLink({ origin, payLink }) {
  const { page, faults } = await shopTab(browser, origin);
  await page.goto(origin);
  await inspect(page, 'front');
  await page.getByRole('link', { name: 'Refunds' }).click();
  expect(await page.locator('.prose strong').textContent()).toBe('within a day');
  await page.goto(origin);
  await page.getByRole('link', { name: 'banner' }).click();
  await page.getByRole('link', { name: 'Use this example' }).click();
  await expect.poll(() => page.locator('output').textContent()).toBe('0.03 USDC');
  const file = { name: 'logo.txt', mimeType: 'text/plain', buffer: Buffer.from('a logo') };
  await page.getByLabel('Your file').setInputFiles(file);
  await expect.poll(() => page.locator('output').textContent()).toBe('0.05 USDC');

  const tooLong = `\n</textarea>${'x'.repeat(100)}`;
  await page.getByLabel('Your text').fill(tooLong);
  await page.getByLabel('Glossy').uncheck();
  await page.getByLabel('front').uncheck();
  await page.getByLabel('Names').fill('Ann\nBo, Jr.\n');
  await submit(page);
  await see(page, 'Input too long');
  expect(await page.getByLabel('Your text').inputValue()).toBe(tooLong);
  await inspect(page, 'refused-form');

  await page.getByLabel('Your text').fill('<b>Sale</b>');
  await page.getByLabel('Your file').setInputFiles(file);
  await submit(page);
  await see(page, 'Amount to pay');
  expect(await readQrCode(page)).toBe(
    await page.getByRole('link', { name: 'Open in a wallet app' }).getAttribute('href'),
  );
  const signature = await payLink(page);
  await see(page, signature);
  const params = JSON.parse(await page.locator('[data-region=stage] .plain:has-text("colour")').textContent());
  expect(params).toEqual({ colour: 'green', copies: 2, glossy: false, sides: [], names: ['Ann', 'Bo, Jr.'] });
  await see(page, '<b>Sale</b>');
  const widths = () => page.locator('.files img').evaluateAll((all) => all.map((image) => image.naturalWidth));
  await expect.poll(widths).toEqual([1]);
  const [download] = await Promise.all([page.waitForEvent('download'), page.getByLabel('Download copy.txt').click()]);
  expect(await readFile(await download.path(), 'utf8')).toBe('a logo');
  await inspect(page, 'files');

  await page.emulateMedia({ media: 'print' });
  expect(await page.locator('main').innerText()).toMatch(
    new RegExp(`${page.url()}.*Receipt.*0.05 USDC.*${signature}`, 's'),
  );
  expect(await page.locator('.button:visible').count()).toBe(0);
  expect(faults).toEqual([]);
}

async function buyWithoutScripts({ origin, payLink }) {
  const { page, faults } = await shopTab(browser, origin, { javaScriptEnabled: false });
  await page.goto(`${origin}/skills/banner?example`);
  await page.getByLabel('Your text').fill('not lost');
  await page.getByLabel('Your file').setInputFiles({ name: 'big', mimeType: 'image/png', buffer: Buffer.alloc(4e6) });
  await submit(page);
  await see(page, 'The file is over 2000000 bytes');
  expect(await page.getByLabel('Your text').inputValue()).toBe('not lost');

  await page.goto(`${origin}/skills/shout`);
  await page.getByLabel('Your text').fill('by keyboard');
  for (const key of ['Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
  await payLink(page);
  await see(page, /BY KEYBOARD/);
  expect(faults).toEqual([]);
}

async function talkThroughAWallet({ origin, world, installWallet }) {
  world.model.on({ predicate: ({ messages }) => messages.at(-1).content.includes('I am Pear') }, { content: REPLY });
  world.model.on(
    { predicate: ({ messages }) => JSON.stringify(messages).includes('I am Pear') },
    { content: 'Still Pear' },
  );
  const { page, faults } = await shopTab(browser, origin, { colorScheme: 'dark' });
  const asked = await installWallet(page);
  await order(page, `${origin}/skills/chat`, 'I am Pear');
  const button = page.getByRole('button', { name: /^Pay with/ });
  await button.click();
  await see(page, 'User rejected the request.');
  await inspect(page, 'invoice');
  await button.click();
  await page.getByRole('heading', { name: 'Hello, Pear' }).waitFor();
  await see(page, '<script>alert(1)</script>');
  await inspect(page, 'conversation');

  await page.getByLabel('Your message').fill('Who am I?');
  await submit(page);
  await button.click();
  await see(page, 'Still Pear');
  expect(asked).toEqual(['solana:devnet', 'solana:devnet', 'solana:devnet']);
  expect(faults).toEqual([]);
}

/** The states that take long to reach are written into the ledger. */
async function seeWhatWentWrong({ origin, world, sql, payLink }) {
  const { page, faults } = await shopTab(browser, origin);
  const change = (fields) =>
    sql.query(`update jobs set ${fields} where id = (select job_id from job_addresses where secret = $1)`, [
      page.url().slice(-64),
    ]);
  const reloadAndSee = async (text, state) => {
    await page.reload();
    await see(page, text);
    await inspect(page, state);
  };

  await order(page, `${origin}/skills/shout`, 'too little');
  await payLink(page, '0.004');
  await see(page, 'A payment of 0.004 SOL was short of the price of 0.01 SOL');
  await see(page, '0.004 SOL is owed back to you');
  await change("expires_at = now() - interval '1 minute'");
  await reloadAndSee('The invoice has expired', 'expired');
  expect(await page.locator('a[href^="solana:"]').count()).toBe(0);
  await printed(world, 'refund', '--all', '--yes');
  const { rows } = await sql.query('select refund_signature from debts');
  await page.reload();
  await see(page, rows[0].refund_signature);

  await order(page, `${origin}/skills/gratis`, 'for nothing');
  await see(page, /FOR NOTHING/);
  await change(`status = 'executed', progress = '{"percent":40,"text":"page 2 of 5"}'`);
  await reloadAndSee('page 2 of 5', 'progress');
  await change(`status = 'failed', result = null`);
  await see(page, 'The job failed');

  const { headers } = await fetch(page.url(), { headers: { Accept: 'text/html' } });
  expect(Object.fromEntries(headers)).toMatchObject({
    'cache-control': 'private, no-store',
    'referrer-policy': 'no-referrer',
    'content-security-policy': expect.stringMatching(/^default-src 'none'; script-src 'self';/),
  });
  expect((await fetch(`${page.url()}/play`, { method: 'POST' })).status).toBe(404);
  expect((await page.goto(page.url().slice(0, -1))).status()).toBe(404);
  await see(page, 'Nothing is here');
  expect(faults).toEqual([]);
}

// One agent serves all four visitors at once, since each spends most of its time waiting for its page to move on.
test('people buy by link, without scripts and through a wallet, and are told what went wrong', async () => {
  const shop = await openShop();
  await Promise.all([buyByLink, buyWithoutScripts, talkThroughAWallet, seeWhatWentWrong].map((visit) => visit(shop)));
});

test("the demo's shop is paid by its play wallet, and stays open until it is stopped", async () => {
  const program = (await createWorld()).elisym(['demo', '--shop'], { ANTHROPIC_API_KEY: undefined });
  const [, origin] = await program.printed(/^Shop +(http\S+)/m);
  const { page, faults } = await shopTab(browser, origin, { colorScheme: 'dark' });
  await page.goto(`${origin}/skills/summarize?example`);
  await submit(page);
  await page.getByRole('button', { name: 'Pay with the play wallet' }).click();
  await see(page, 'Key terms');
  expect(faults).toEqual([]);
  expect(await program.stop('SIGINT')).toBe(0);
});
