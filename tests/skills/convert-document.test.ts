import { loadSkills } from '@elisym-fleet/shared/skills';
import { expect, test } from 'vitest';
import { openRunner } from '../support/runner.ts';
import { SKILLS } from './stand-in.ts';

async function converter() {
  const { skills } = await loadSkills(SKILLS, { defaultPrice: 0n, network: 'devnet' });
  const { run } = await openRunner(skills.filter(({ name }) => name === 'convert-document'));
  return (params, name, bytes) =>
    run({ input: { text: name ? '' : '# Marée\n\nIt *rises*.', params }, file: name && { name, mime: 'a/b', bytes } });
}

test('Markdown becomes a Word file, and that becomes Markdown again under its own name', async () => {
  const convert = await converter();
  const [word] = (await convert({ to: 'docx' })).files;
  expect([word.name, word.mime]).toEqual(['document.docx', expect.stringContaining('wordprocessingml')]);
  const [back] = (await convert({ to: 'md' }, 'Tides.DOCX', word.bytes)).files;
  expect([back.name, String(back.bytes)]).toEqual(['Tides.md', '# Marée\n\nIt *rises*.\n']);
});

test('a text that Windows saved as UTF-16 is read', async () => {
  const { files } = await (await converter())({ to: 'txt' }, 'a.md', Buffer.from('\uFEFF*Marée*\r\n', 'utf16le'));
  expect(String(files[0].bytes).trim()).toBe('Marée');
});

test.each([
  ['a.docx', 'PK\x03\x04', 'damaged'],
  ['a.pdf', '%PDF', 'Send a .docx'],
  ['a.txt', 'Mar\xe9e', 'UTF-8'],
])('%s, which cannot be read, is refused', async (name, content, reason) => {
  const result = await (await converter())({}, name, Buffer.from(content, 'latin1'));
  expect(result).toEqual({ refused: true, text: expect.stringContaining(reason) });
});
