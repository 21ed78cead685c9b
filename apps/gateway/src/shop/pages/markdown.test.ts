import { expect, test } from 'vitest';
import { markdown } from './markdown.ts';

const rendered = (text) => String(markdown(text));

test.each([
  '<img src=x onerror=alert(1)>',
  '[a](javascript:alert(1))',
  '[a](data:text/html,x)',
  '[a](solana:11111111111111111111111111111111?amount=9)',
  '[a](/jobs/x)',
  '<javascript:alert(1)>',
  '![a](x.png)',
])('%s stays text', (text) => {
  expect(rendered(text).match(/<\w+/g)).toEqual(['<div', '<p']);
});

test('a link carries no referrer, a picture is only a link, and a table needs no inline style', () => {
  const html = rendered('# Title\n![a](https://example.com/a.png)\n\n|a|\n|-:|\n|1|');
  expect(html).toContain('<h3>Title</h3>');
  expect(html).toContain('!<a href="https://example.com/a.png" rel="noreferrer nofollow">a</a>');
  expect(html).toContain('<td class="align-right">1</td>');
});

test.each([
  ['tables with short rows', `${'|a'.repeat(200)}\n${'|-'.repeat(200)}\n${'a\n'.repeat(300)}\n`.repeat(30)],
  ['a long address that is named often', `[a]: https://example.com/${'x'.repeat(20_000)}\n\n${'[a] '.repeat(5000)}`],
])('%s do not make a page many times their size', (_, text) => {
  expect(rendered(text).length).toBeLessThan(2 * text.length);
});
