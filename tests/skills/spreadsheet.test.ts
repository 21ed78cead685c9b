import { loadSkills } from '@elisym-fleet/shared/skills';
import { expect, test } from 'vitest';
import { scripted } from '../support/runner.ts';
import { SKILLS } from './stand-in.ts';

async function build(total) {
  const { skills } = await loadSkills(SKILLS, { defaultPrice: 0n, network: 'devnet' });
  const command = `printf 'Item,Cost\\nRent,900\\nFood,350\\nTotal,"${total}"\\n' | tee Notes.csv > Budget.csv; scripts/workbook.sh budget Budget.csv Notes.csv`;
  const skill = skills.find(({ name }) => name === 'spreadsheet');
  return scripted('anthropic', [{ calls: [['shell', { command }]] }, { text: 'Here it is.' }], { skill });
}

test('the model sees its formulas worked out, and the customer gets the workbook', async () => {
  const { run, results } = await build('=SUM(B2:B3)');
  const [{ name, mime, bytes }] = (await run()).files;
  expect(results()[0]).toMatch(/^== Budget\n[^=]*Total,1250\n== Notes/);
  expect([name, mime, bytes.includes('xl/worksheets/sheet2.xml')]).toEqual([
    'budget.xlsx',
    expect.stringContaining('spreadsheetml'),
    true,
  ]);
});

test.each(['=B2/0', '=SUM(B2:'])('a workbook with the formula %s is not sold', async (formula) => {
  const { failure, results } = await build(formula);
  expect((await failure()).message).toContain('left no file');
  expect(results()[0]).toContain('nothing was saved');
});
