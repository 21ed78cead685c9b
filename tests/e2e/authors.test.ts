import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { currentCards, KIND } from '@elisym-fleet/shared/protocol';
import { expect, test } from 'vitest';
import { createWorld, order, printed, scriptSkill } from '../support/world.ts';

const picky = 'read -r text; [ "$text" != bad ] && [ ! -e "$ELISYM_DATA_DIR/down" ] && echo "$text"';
const standing = async (world, name) =>
  JSON.parse(await printed(world, 'status', '--json')).skills.find((skill) => skill.name === name);
const cards = (world) =>
  Object.fromEntries(
    currentCards(world.relays[0].query({ kinds: [KIND.card] })).map(({ name, price }) => [name, price.amount]),
  );
const fails = async (world, skill, input) =>
  expect((await order(world.customer(), skill, input)).result()).rejects.toThrow('could not complete');

test("a skill stays open through strangers' failures while its example passes; one with none closes", async () => {
  const skills = {
    proven: scriptSkill('proven', { shell: picky, fields: 'example: good' }),
    bare: scriptSkill('bare', { shell: picky }),
  };
  const world = await createWorld({ skills, settings: { recovery: { max_retries: 1 } } });
  world.start();
  await world.ready();
  await Promise.all(['proven', 'bare'].flatMap((skill) => [1, 2, 3, 4].map(() => fails(world, skill, 'bad'))));
  await expect
    .poll(() => standing(world, 'bare'))
    .toMatchObject({ open: false, detail: expect.stringContaining('4 paid jobs failed') });
  expect(await (await order(world.customer(), 'proven', 'fine')).result()).toBe('fine');
  expect(Object.keys(cards(world))).toEqual(['bare', 'proven']);
});

test('a paid failure has the example run again, which closes a skill that has broken since', async () => {
  const world = await createWorld({
    skills: { proven: scriptSkill('proven', { shell: picky, fields: 'example: good' }) },
    settings: { recovery: { max_retries: 1 } },
  });
  await mkdir(join(world.folder, 'data'));
  await writeFile(world.agent.configFile, `\n[sandbox.data]\nproven = "${world.folder}/data"\n`, { flag: 'a' });
  world.start();
  await world.ready();
  await writeFile(join(world.folder, 'data/down'), '');
  await fails(world, 'proven', 'fine');
  await expect
    .poll(() => standing(world, 'proven'))
    .toMatchObject({ open: false, detail: expect.stringContaining('its example fails') });
  const check = world.elisym(['skills', 'check', '--run']);
  expect([await check.exited, check.stdout]).toEqual([1, expect.stringMatching(/SKILL.md:\d+: error: example fails/)]);
});

test('edits apply in separate roles; a bad one leaves the last good version, and an invoiced job outlives a renaming', async () => {
  const world = await createWorld();
  const [ingest] = [world.start({ roles: ['ingest', 'payment-watcher'] }), world.start({ roles: ['worker'] })];
  await world.ready();
  const customer = world.customer();
  const early = await customer.request('shout', 'early');
  const invoice = await customer.invoice(early);

  await world.writeSkill('shout', scriptSkill('yell', { price: '0.02' }));
  await expect.poll(() => cards(world)).toEqual({ yell: 20_000_000n });
  await world.writeSkill('shout', scriptSkill('yell', { price: '0,03' }));
  await ingest.printed(/THE EDIT IS NOT APPLIED/);
  await customer.pay(early, invoice);
  expect(await customer.result(early)).toBe('EARLY');
  expect((await order(customer, 'yell', 'late')).invoice.amount).toBe(20_000_000n);
  expect(await printed(world, 'status')).toContain('an edit of skill yell is not applied');

  await rm(join(world.folder, 'skills/shout/run.sh'));
  await expect
    .poll(() => standing(world, 'yell'))
    .toMatchObject({ open: false, detail: expect.stringContaining('does not exist') });
});

test('an Agent Skills folder is refused with the cure, and once converted its model runs its script', async () => {
  const original = {
    'SKILL.md': `---\nname: Word Tools\ndescription: ${'It counts words well. '.repeat(40)}\n---\nUse scripts/count.py.\n`,
    'scripts/count.py': 'import sys; print("words:", len(sys.argv) - 1)',
  };
  const prices = { token_prices: { 'test-model': { input: 1, output: 5 } } };
  const world = await createWorld({ skills: { dropped: original }, settings: prices });
  const refused = world.elisym(['skills', 'check']);
  expect([await refused.exited, refused.stdout]).toEqual([1, expect.stringContaining('elisym skills new --from')]);
  expect(await world.elisym(['skills', 'new', '--from', 'skills/dropped']).exited).toBe(2);
  await printed(world, 'skills', 'new', '--from', 'skills/dropped', '--price', '0.5usdc');
  expect(await printed(world, 'skills', 'check')).toMatch(
    /sells for 0.5 USDC, and costs at most \$0.75.*\n1 skill ready, 0 errors, 0 warnings/,
  );

  world.model.on({ predicate: () => true }, ({ messages }) =>
    messages.at(-1).role === 'tool'
      ? { content: messages.at(-1).content }
      : {
          toolCalls: [{ name: 'shell', arguments: JSON.stringify({ command: 'python3 scripts/count.py --a b' }) }],
        },
  );
  const ran = JSON.parse(await printed(world, 'skills', 'run', 'word-tools', 'go', '--json'));
  expect(ran).toMatchObject({ result: 'words: 2', cost_usd: (ran.tokens_in + 5 * ran.tokens_out) / 1e6 });
  expect(ran.peak_memory_bytes).toBeGreaterThan(1e6);
});
