import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { openTab } from '../support/browser.ts';
import { seedJobs } from '../support/seed.ts';
import { startWithWeb } from '../support/web.ts';
import { createWorld, order, scriptSkill } from '../support/world.ts';

const HTML = `</pre><script>document.title='owned'</script><img src=x onerror="document.title='owned'"><h1>big</h1>&lt;`;

test('an operator follows a job whose input is HTML through every page, and another site cannot press a button', async () => {
  const world = await createWorld({ skills: { echo: scriptSkill('echo', { shell: 'cat' }) } });
  const [{ url, sql }, { page, faults }] = await Promise.all([startWithWeb(world), openTab()]);
  await world.ready();
  const texts = (selector) => page.locator(selector).allInnerTexts();

  await page.clock.install();
  await page.goto(url);
  const refreshed = (selector) =>
    expect.poll(() => page.clock.fastForward(5000).then(() => texts(selector)), { interval: 300 });
  await refreshed('main .alert').toEqual([]);
  expect(await page.innerText('main')).toMatch(/Workers\s+1 alive.*No jobs yet/s);
  const job = await order(world.customer(), 'echo', HTML);
  expect(await job.result()).toBe(HTML);
  // With no reload.
  await refreshed('.earned strong').toEqual(['0.0097 SOL']);
  expect(await page.locator('.chart title').last().textContent()).toMatch(/: 0.0097 SOL, 1 delivered$/);

  await page.getByRole('link', { name: job.jobId.slice(0, 8) }).click();
  await page.waitForURL(`${url}/jobs/${job.jobId}`);
  expect(await texts('pre')).toEqual([HTML, HTML]);
  expect(await page.locator('main script, main img').count()).toBe(0);
  expect(await page.title()).toBe(`Job ${job.jobId.slice(0, 8)} · seller`);
  expect(await texts('.timeline b')).toEqual(['requested', 'payment', 'paid', 'executed', 'delivered']);
  expect(await page.getByRole('link', { name: job.signature }).getAttribute('href')).toBe(
    `https://explorer.solana.com/tx/${job.signature}?cluster=devnet`,
  );

  await seedJobs(sql, 120);
  await page.goto(`${url}/jobs`);
  await page.getByLabel('State').selectOption('delivered');
  await page.getByRole('button', { name: 'Find' }).click();
  await page.waitForURL(/status=delivered/);
  const listed = await texts('tbody td:first-child');
  while (await page.getByText('Older').count()) {
    await page.goto(url + (await page.getByText('Older').getAttribute('href')));
    listed.push(...(await texts('tbody td:first-child')));
  }
  const delivered = await sql.query(`select id from jobs where status = 'delivered' order by created_at desc`);
  expect(listed).toEqual(delivered.rows.map(({ id }) => id.slice(0, 8)));
  await page.goto(`${url}/jobs?skill=${encodeURIComponent(`">${HTML}`)}`);
  expect(await page.getByLabel('Skill').inputValue()).toBe(`">${HTML}`);

  await page.setViewportSize({ width: 360, height: 740 });
  await page.emulateMedia({ colorScheme: 'dark' });
  for (const path of ['/', '/jobs', `/jobs/${job.jobId}`]) {
    await page.goto(url + path);
    expect(await page.evaluate(() => document.documentElement.scrollWidth), path).toBe(360);
  }
  expect(await page.evaluate(() => getComputedStyle(document.body).backgroundColor)).toBe('rgb(15, 17, 22)');

  await page.setViewportSize({ width: 1280, height: 800 });
  await page.goto(`${url}/queues/queue/run?status=completed`);
  await page.getByText('Ledger').first().waitFor();
  expect(await page.locator('[class^=jobActions], [class^=queueActions]').count()).toBe(0);
  expect(faults).toEqual([]);

  const action = `${url}/queues/api/queues/run/add`;
  const elsewhere = createServer((_, response) => {
    response.setHeader('Content-Type', 'text/html');
    response.end(`<form method="post" action="${action}"><button>Win</button></form><iframe src="${url}"></iframe>`);
  }).listen(0, '127.0.0.1');
  onTestFinished(() => elsewhere.close().closeAllConnections());
  await once(elsewhere, 'listening');
  await page.goto(`http://127.0.0.1:${elsewhere.address().port}`);
  await expect.poll(() => faults.join()).toContain('frame-ancestors');
  await page.getByText('Win').click();
  await page.waitForURL(action);
  expect(await page.innerText('body')).toContain('this request came from another site');
});

test('on a phone, every page fits, and the buttons pause, resume, block and retry', async () => {
  const skills = { once: scriptSkill('once', { shell: 'exit 1' }) };
  const world = await createWorld({ skills, settings: { recovery: { max_retries: 0 } } });
  const [{ url, sql }, { page, faults }] = await Promise.all([startWithWeb(world), openTab()]);
  await world.ready();
  const job = await order(world.customer(), 'once', 'text');
  await expect(job.result()).rejects.toThrow();
  await seedJobs(sql, 120);
  await page.setViewportSize({ width: 375, height: 700 });
  const press = (name) => page.getByRole('button', { name, exact: true }).first().click();

  await page.goto(`${url}/skills`);
  await press('Pause');
  for (const path of ['', 'jobs', `jobs/${job.jobId}`, 'skills', 'refunds', 'wallet', 'messages', 'blocked']) {
    await page.goto(`${url}/${path}`);
    expect(await page.innerText('body'), path).toMatch(/paused/);
    expect(await page.evaluate(() => document.documentElement.scrollWidth), path).toBe(375);
  }
  await page.goto(`${url}/skills`);
  await press('Resume');
  await page.goto(`${url}/jobs?search=${job.signature}`);
  await page.getByRole('link', { name: job.jobId.slice(0, 8) }).click();
  await press('Block customer');
  await press('Yes, block');
  await page.getByRole('button', { name: /again|retry/i }).click();
  const done = async () => (await sql.query('select action from actions order by id')).rows.map(({ action }) => action);
  await expect.poll(done).toEqual(['pause', 'resume', 'block', 'retry']);

  const forged = await fetch(`${url}/actions/pause`, {
    method: 'POST',
    headers: { origin: 'http://other.example' },
    body: new URLSearchParams({ subject: '' }),
  });
  expect(forged.status).toBe(403);
  expect(faults).toEqual([]);
});
