import { randomBytes } from 'node:crypto';
import { readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { contentOf } from '@elisym-fleet/shared/files';
import { openLedger, storeMessages } from '@elisym-fleet/shared/ledger';
import { createLogger } from '@elisym-fleet/shared/log';
import { toNpub } from '@elisym-fleet/shared/protocol';
import { expect, onTestFinished, test } from 'vitest';
import { openTab } from '../support/browser.ts';
import { ELISYM } from '../support/program.ts';
import { startWithWeb } from '../support/web.ts';
import { createWorld, order, printed, scriptSkill } from '../support/world.ts';

/* Each step is one thing that an operator does. They share an agent and a browser, which are slow to start. */

const newId = () => randomBytes(32).toString('hex');
const upload = (name, mime, text) => ({ name, mime, ...contentOf(Buffer.from(text)) });

const SKILLS = {
  shout: scriptSkill('shout'),
  crash: scriptSkill('crash', { shell: `printf 'Traceback:\\n  "line" 3\\nKeyError\\n' >&2; exit 1` }),
  loud: scriptSkill('loud', {
    shell: 'tr a-z A-Z < "$ELISYM_INPUT_FILE" > "$ELISYM_OUTPUT_DIR/loud.bin"',
    fields: 'input_mime: "*/*"\ninput_text: none\noutput_mime: application/octet-stream',
  }),
};

async function failureShowsItsLinesOnce({ open, shown, failed }) {
  await open(`/jobs/${failed.jobId}`);
  expect((await shown()).match(/Traceback.*/g)).toEqual(['Traceback:']);
  expect(await shown()).toContain('Traceback:\n  "line" 3\nKeyError');
}

async function refundsAdviseAllOnlyWhereItPays({ open, page, shown, sql, failed }) {
  await open('/refunds');
  expect(await shown()).toContain('elisym refund --all --agent seller');
  await sql.query('update debts set amount = 1');
  await sql.query(
    `insert into debts (job_id, reason, asset, amount, refund_signature, refunded_at) values ($1, 'surplus', 'sol', 9, 'sig', now())`,
    [failed.jobId],
  );
  await open('/refunds');
  expect(await shown()).not.toContain('--all');
  expect(await shown()).toContain(`elisym refund ${failed.jobId.slice(0, 12)} --agent seller`);
  expect(await page.getByRole('link', { name: 'refunded' }).getAttribute('href')).toContain('/tx/sig?');
}

async function secondPressDoesNothing({ url, open, page, shown, sql, failed, actions }) {
  await open(`/jobs/${failed.jobId}`);
  const again = page.getByRole('button', { name: 'Try again' });
  const { x, y } = await again.boundingBox();
  const subject = await page.locator('[action$=retry] [name=subject]').inputValue();
  await Promise.all([page.waitForEvent('load'), again.dblclick({ delay: 10 })]);
  await page.mouse.click(x + 30, y + 10);
  expect(await page.innerText('h1')).toContain(failed.jobId.slice(0, 8));
  const status = async () => (await sql.query('select status from jobs where id = $1', [failed.jobId])).rows[0].status;
  await expect.poll(status).toBe('failed');
  // However late it comes, the same press does not retry the next failure.
  const late = await fetch(`${url}/actions/retry`, { method: 'POST', body: new URLSearchParams({ subject }) });
  expect([late.status, await actions()]).toEqual([200, ['retry']]);
  await page.reload();
  expect(await shown()).toMatch(/Attempts\s+2 failed, 1 since the last retry/);
}

async function runningJobKeepsScrollAndFocus({ open, page, sql, refreshed }) {
  const id = newId();
  await sql.query(
    `insert into jobs (id, status, customer, skill, door, method, delivery, is_public, requested_at, input, asset, amount, paid_at, running)
      values ($1, 'paid', $1, 'elsewhere', 'shop', 'free', 'fetched', false, 0, $2, 'sol', 0, now(), true)`,
    [id, JSON.stringify({ text: 'line\n'.repeat(500) })],
  );
  await open(`/jobs/${id}`);
  await page.locator('pre').evaluate((pre) => {
    pre.focus();
    pre.scrollTop = 900;
  });
  await sql.query(`update jobs set progress = '{"percent":40,"text":"page 2"}' where id = $1`, [id]);
  await refreshed('main').toContain('page 2');
  expect(await page.locator('pre').evaluate((pre) => [pre.scrollTop, pre === document.activeElement])).toEqual([
    900,
    true,
  ]);
}

async function messagesArePagedAndCleared({ open, page, shown, press, write }) {
  await write(Array.from({ length: 114 }, (_, n) => [newId(), `note ${n}`]));
  await open('/messages');
  expect(await page.locator('.message').count()).toBe(100);
  await press('Mark these as read');
  const left = Number.parseInt(await page.getByText('unread messages on other pages').innerText(), 10);
  expect(left).toBeGreaterThanOrEqual(14);
  await page.getByRole('link', { name: 'Next' }).click();
  await page.waitForURL(/page=2/);
  expect(await page.locator('.badge', { hasText: 'new' }).count()).toBe(left);
  await press('Mark these as read');
  await open('/');
  expect(await shown()).not.toContain('unread');
}

/** Orders in the shop, and pays from a new wallet. */
async function buyInShop({ shop, sql, world }, customer = world.customer()) {
  const headers = { 'content-type': 'application/json' };
  const placed = await (
    await fetch(`${shop}/orders/shout`, { method: 'POST', headers, body: '{"input":"hi"}' })
  ).json();
  const [row] = (await sql.query('select * from jobs where id = $1', [placed.job])).rows;
  const { reference, recipient, asset } = row;
  await customer.pay(placed.job, {
    reference,
    recipient,
    asset,
    amount: BigInt(row.amount),
    feeAmount: 0n,
    feeAddress: recipient,
    network: 'devnet',
  });
  const payments = async () => (await sql.query('select * from payments where job_id = $1', [placed.job])).rows;
  await expect.poll(payments).toHaveLength(1);
  return { id: placed.job, address: String(new URL(placed.url, shop)), ...(await payments())[0] };
}

async function payingCustomersAreKnown({ world, open, shown, write, sql, bought }) {
  const customer = world.customer();
  const jobId = await customer.request('shout', 'later');
  const invoice = await customer.invoice(jobId);
  const [{ customer: key }] = (await sql.query('select customer from jobs where id = $1', [jobId])).rows;
  const overHttp = newId();
  await write([
    [key, 'is it any good?'],
    [overHttp, `my job is ${bought.address}.`],
  ]);
  await open(`/messages?with=${toNpub(key)}`);
  expect(await shown()).toContain('no payment known');
  await customer.pay(jobId, invoice);
  await customer.result(jobId);
  for (const peer of [key, overHttp]) {
    await open(`/messages?with=${toNpub(peer)}`);
    expect(await shown()).toContain('has paid');
  }
}

async function filesAreDownloadedAndSaved({ world, open, page }) {
  const customer = world.customer();
  const [kept, onBlossom] = await Promise.all([
    order(customer, 'loud', upload('../tiché ".bin', 'application/octet-stream', 'pear')),
    order(customer, 'shout', upload('notes.txt', 'text/plain', 'plum')),
  ]);
  await Promise.all([customer.delivery(kept.jobId), onBlossom.result()]);
  async function downloads({ jobId }) {
    await open(`/jobs/${jobId}`);
    const files = {};
    for (const link of await page.locator('.files a').all()) {
      const [file] = await Promise.all([page.waitForEvent('download'), link.click()]);
      expect(await link.innerText()).toContain(`/${file.suggestedFilename()}`);
      files[await link.innerText()] = await readFile(await file.path(), 'utf8');
    }
    return files;
  }
  expect(await downloads(kept)).toEqual({ 'input/tiché_.bin': 'pear', 'result/loud.bin': 'PEAR' });
  expect(await downloads(onBlossom)).toEqual({ 'input/notes.txt': 'plum', 'result/result.txt': 'PLUM' });

  const saved = (path) => join(world.folder, 'dispute', path);
  const save = ['jobs', 'save', onBlossom.jobId, '--to', 'dispute'];
  await printed(world, ...save);
  expect(await readFile(saved('input/notes.txt'), 'utf8')).toBe('plum');
  await writeFile(saved('result/result.txt'), 'my own');
  const second = world.elisym(save);
  expect([await second.exited, second.stderr]).toEqual([1, expect.stringContaining('result.txt was not saved')]);
  expect([await readdir(saved('result')), await readFile(saved('result/result.txt'), 'utf8')]).toEqual([
    ['result.txt'],
    'my own',
  ]);

  world.blossom.fault = { status: 404 };
  await page.getByRole('link', { name: 'input/notes.txt' }).click();
  await page.getByText('the file could not be read').waitFor();
}

async function blockedWalletIsOwedItsPayment(site) {
  const { open, page, shown, press, sql, bought, buyer, actions } = site;
  await open(`/jobs?search=${encodeURIComponent(`${bought.address}/`)}`);
  await page.getByRole('link', { name: bought.id.slice(0, 8) }).click();
  expect(await shown()).toMatch(new RegExp(`Customer\\s+${bought.payer}`));
  await press('Block customer');
  expect(await actions()).not.toContain('block');
  await press('Yes, block');
  await page.getByRole('link', { name: 'blocked', exact: true }).first().click();
  await page.getByRole('link', { name: bought.payer }).waitFor();

  const { id, outcome, received, payer } = await buyInShop(site, buyer);
  const { rows } = await sql.query(
    'select status, reason, debts.amount, payer from jobs join debts on job_id = jobs.id where jobs.id = $1',
    [id],
  );
  expect([outcome, rows]).toEqual(['blocked', [{ status: 'quoted', reason: 'blocked', amount: received, payer }]]);
  await press('Unblock');
  expect((await buyInShop(site, buyer)).outcome).toBe('paid');
}

async function commandInBannerWorks({ world, open, page, press, shown }) {
  await open('/skills');
  await press('Pause');
  await world.addAgent('another');
  const command = await page.locator('.alert code').innerText();
  const script = `elisym() { "${process.execPath}" "${ELISYM}" "$@"; }; ${command}`;
  expect(await world.launch({ command: ['/bin/sh', '-c', script], cwd: world.home, env: world.env }).exited).toBe(0);
  await page.reload();
  expect(await shown()).not.toContain('paused');
}

async function newPasswordIsNamed({ url, open, page, refreshed }) {
  await open('/');
  await page.route(`${url}/`, (route) => route.fulfill({ status: 401 }));
  await refreshed('#stale').toContain('The password has changed');
}

/** The lock holds the button's write back for as long as `meanwhile` and the page's patience last. */
async function hangingButtonIsNotDone({ url, page, ledger, sql, actions }, meanwhile) {
  const tab = await page.context().browser().newPage();
  const holder = await ledger.pool.connect();
  try {
    await holder.query('begin; set local idle_in_transaction_session_timeout = 0; lock controls in exclusive mode');
    await tab.clock.install();
    await tab.goto(`${url}/blocked/new?subject=${newId()}`);
    await Promise.all([tab.getByRole('button').click(), meanwhile()]);
  } finally {
    await holder.query('commit');
    holder.release();
  }
  await tab.clock.fastForward(5000);
  expect(await tab.innerText('h1')).toBe('Not done');
  // This waits for the press's own transaction to end.
  await sql.query('begin; lock controls in exclusive mode; commit');
  expect(await actions()).not.toContain('block');
}

test("the pages tell the truth through an operator's day", { timeout: 180_000 }, async () => {
  const world = await createWorld({
    skills: SKILLS,
    settings: { recovery: { max_retries: 1 }, refunds: { auto: false } },
  });
  const [{ url, sql, program }, { page }] = await Promise.all([
    startWithWeb(world, ['--shop-listen', '127.0.0.1:0']),
    openTab(),
  ]);
  const [, shop] = await program.printed(/"url":"([^"]+)"[^\n]*"msg":"shop"/);
  const { publicKey } = world.agent;
  const ledger = await openLedger(
    world.env.DATABASE_URL,
    { publicKey, network: 'devnet' },
    createLogger({ LOG_LEVEL: 'silent' }),
  );
  onTestFinished(() => ledger.close());
  await world.ready();
  await page.setViewportSize({ width: 375, height: 700 });
  await page.clock.install();

  const site = {
    ...{ world, url, shop, sql, ledger, page, buyer: world.customer() },
    failed: await order(world.customer(), 'crash', 'text'),
    async open(path) {
      await page.goto(url + path);
      expect(await page.evaluate(() => document.documentElement.scrollWidth), path).toBe(375);
    },
    shown: () => page.innerText('main'),
    press: (name) =>
      Promise.all([page.waitForEvent('load'), page.getByRole('button', { name, exact: true }).first().click()]),
    refreshed: (selector) =>
      expect.poll(() => page.clock.fastForward(5000).then(() => page.innerText(selector)), { interval: 200 }),
    actions: async () => (await sql.query('select action from actions order by id')).rows.map(({ action }) => action),
    write(messages) {
      const sentAt = Math.floor(Date.now() / 1000);
      return storeMessages(
        ledger.db,
        messages.map(([from, text]) => ({ id: newId(), from, to: publicKey, text, sentAt })),
        publicKey,
      );
    },
  };
  site.bought = await buyInShop(site, site.buyer);
  await expect(site.failed.result()).rejects.toThrow();

  await hangingButtonIsNotDone(site, async () => {
    await failureShowsItsLinesOnce(site);
    await refundsAdviseAllOnlyWhereItPays(site);
    await secondPressDoesNothing(site);
    await messagesArePagedAndCleared(site);
    await payingCustomersAreKnown(site);
    await filesAreDownloadedAndSaved(site);
  });
  await blockedWalletIsOwedItsPayment(site);
  await runningJobKeepsScrollAndFocus(site);
  await commandInBannerWorks(site);
  await newPasswordIsNamed(site);
});
