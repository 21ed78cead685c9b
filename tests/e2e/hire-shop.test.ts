import { randomBytes } from 'node:crypto';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createWorld, printed, scriptSkill } from '../support/world.ts';
import { fundFeePayer } from '../support/x402-buyer.ts';

const skills = {
  chat: scriptSkill('chat', {
    shell: 'if [ -n "$ELISYM_HISTORY_FILE" ]; then cat "$ELISYM_HISTORY_FILE"; else echo first; fi',
    fields:
      'context: true\npricing: {base: 0.001, per_param: {copies: 0.002}}\nparams_schema: {properties: {copies: {type: integer}}}',
  }),
  copy: scriptSkill('copy', {
    token: 'usdc',
    shell: 'cp "$ELISYM_INPUT_FILE" "$ELISYM_OUTPUT_FILE"; cat',
    fields: 'input_mime: "*/*"\ninput_text: required\noutput_mime: application/octet-stream',
  }),
  gratis: scriptSkill('gratis', { price: '0' }),
  broken: scriptSkill('broken', { shell: 'exit 1' }),
};

test("hire lists a shop's skills, and buys them by invoice, by x402 and for nothing", async () => {
  const world = await createWorld({ skills, settings: { recovery: { max_retries: 0 } } });
  const env = { ELISYM_FEE_PAYER_SECRET_KEY: fundFeePayer(world.chain, world.agent.address) };
  const roles = ['payment-watcher', 'worker', 'gateway'].flatMap((role) => ['--role', role]);
  const program = world.elisym(['start', 'seller', '--headless', ...roles, '--shop-listen', '127.0.0.1:0'], env);
  const [, shop] = await program.printed(/"url":"([^"]+)","feePayer"/);
  await world.addAgent('friend');
  const hire = async (...args) => JSON.parse(await printed(world, 'hire', ...args, '--from', 'friend', '--json'));

  expect((await hire(shop)).map(({ url, price }) => [url.slice(shop.length), price]).sort()).toEqual([
    ['/orders/broken', '0.01'],
    ['/orders/chat', '0.01'],
    ['/orders/gratis', '0'],
    ['/skills/copy', '0.01'],
  ]);
  expect(await hire(shop, 'gratis', 'a gift')).toMatchObject({ payment: null, result: 'A GIFT' });

  const chat = (...args) => hire(`${shop}/skills/chat`, ...args, '--max-price', '0.005');
  const first = await chat('I am Pear', '--param', 'copies=2', '--conversation', 'new');
  expect(first.payment).toMatchObject({ asset: 'sol', amount: '0.005', fee: '0' });
  expect((await chat('again', '--conversation', first.conversation)).result).toContain('I am Pear');
  await expect(chat('dear', '--param', 'copies=3')).rejects.toThrow('0.007 SOL is above --max-price; nothing was paid');

  const [bytes, input, output] = [randomBytes(2_000_000), join(world.folder, 'in.bin'), join(world.folder, 'out.bin')];
  await writeFile(input, bytes);
  for (const route of ['skills', 'orders']) {
    const files = ['--input-file', input, '--output-file', output + route];
    const { result } = await hire(`${shop}/${route}/copy`, 'two\nlines', ...files, '--max-price', '0.01usdc');
    expect([result, bytes.equals(await readFile(output + route))]).toEqual(['two\nlines', true]);
  }

  await expect(hire(shop, 'broken', 'a', '--max-price', '0.01')).rejects.toThrow(/owed back.* is paid, by transaction/);
  const bought = JSON.parse(await printed(world, 'purchases', '--json'));
  expect(bought.map(({ door }) => door)).toEqual(['shop', 'shop', 'x402', 'shop', 'shop', 'shop']);
  expect(await printed(world, 'result', first.job)).toBe('first\n');
});
