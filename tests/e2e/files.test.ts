import { randomBytes } from 'node:crypto';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { contentOf } from '@elisym-fleet/shared/files';
import { KIND, toNpub } from '@elisym-fleet/shared/protocol';
import { expect, test } from 'vitest';
import { createWorld, STACK_TRACE, scriptSkill } from '../support/world.ts';

function doubler() {
  const shell = 'cat "$ELISYM_INPUT_FILE" "$ELISYM_INPUT_FILE" > "$ELISYM_OUTPUT_FILE"; echo doubled';
  const files = scriptSkill('double', { shell });
  const fields = 'input_mime: image/*\noutput_mime: image/png\nimage_file: card.png\nmode:';
  return { ...files, 'SKILL.md': files['SKILL.md'].replace('mode:', fields), 'card.png': 'a picture' };
}

test('files and long texts travel both ways, and nothing is downloaded before it is paid for', async () => {
  const skills = { double: doubler(), shout: scriptSkill('shout') };
  const world = await createWorld({ skills, settings: { recovery: { max_retries: 1 } } });
  const { blossom, folder } = world;
  await world.addAgent('buyer');
  const fleet = world.start();
  await world.ready();
  const cards = () => world.relays[0].query({ kinds: [KIND.card], '#d': ['double'] });
  await expect.poll(() => JSON.parse(cards()[0].content).image).toContain(blossom.url);

  const customer = world.customer();
  const long = { name: 'long.txt', mime: 'text/plain', ...contentOf(Buffer.from('long words '.repeat(20_000))) };
  const waits = await customer.request('shout', long);
  const invoice = await customer.invoice(waits);
  const refused = await customer.request('double', long);
  await expect(customer.invoice(refused)).rejects.toThrow('image/*');
  expect(blossom.calls.downloads).toBe(0);

  await blossom.stop();
  await customer.pay(waits, invoice);
  await fleet.printed(/waiting: the Blossom server/);
  await blossom.start();
  expect(await customer.result(waits)).toBe('LONG WORDS '.repeat(20_000).trimEnd());

  const lost = await customer.request('shout', long);
  const lostInvoice = await customer.invoice(lost);
  blossom.blobs.clear();
  await customer.pay(lost, lostInvoice);
  await expect(customer.result(lost)).rejects.toThrow('The agent could not complete this job.');

  const photo = randomBytes(70_000);
  await writeFile(join(folder, 'photo.png'), photo);
  const hire = async (skill, ...flags) => {
    const order = [toNpub(world.agent.publicKey), skill, '--input-file', 'photo.png', '--max-price', '0.01'];
    const program = world.elisym(['hire', ...order, ...flags]);
    return Object.assign(program, { code: await program.exited });
  };
  const [first, second, named, wrongType, nowhere] = await Promise.all([
    hire('double', '--json'),
    hire('double', '--json'),
    hire('double', '--output-file', 'mine.png'),
    hire('shout'),
    hire('double', '--output-file', 'no/folder.png'),
  ]);
  const saved = [first, second].map(({ stdout }) => JSON.parse(stdout).file);
  expect(new Set(saved).size).toBe(2);
  expect(named.stdout).toBe('doubled\n');
  for (const path of [...saved, join(folder, 'mine.png')]) {
    expect(Buffer.concat([photo, photo]).equals(await readFile(path))).toBe(true);
  }
  expect(wrongType).toMatchObject({ code: 1, stderr: expect.stringContaining('nothing was paid') });
  expect(nowhere).toMatchObject({ code: 2, stderr: expect.stringContaining('cannot be written') });
  expect(fleet.output).not.toMatch(STACK_TRACE);
});

test('an agent with only text skills asks its file server before it invoices an attached text', async () => {
  const world = await createWorld({ skills: { shout: scriptSkill('shout') } });
  world.start();
  await world.ready();
  const customer = world.customer();
  const long = { name: 'long.txt', mime: 'text/plain', ...contentOf(Buffer.from('long words')) };
  expect(world.blossom.calls.questions).toBe(0);
  await customer.invoice(await customer.request('shout', long));
  expect(world.blossom.calls.questions).toBeGreaterThan(0);
});
