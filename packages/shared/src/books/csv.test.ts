import { expect, test } from 'vitest';
import { toCsv } from './csv.ts';

test('no cell of a CSV file is a formula, or can start another cell or row', () => {
  expect(toCsv([['=1+1', ' @x', '+1', '-1', 'a;=1', 'a,"b"', 'a\r\n=1', '0.000000001']])).toBe(
    `'=1+1,'@x,'+1,'-1,"a;=1","a,""b""",a\\u000d\\n=1,0.000000001\r\n`,
  );
  expect(toCsv([['résumé']])).toBe('\ufeffrésumé\r\n');
});

test('a negative amount stays a number', () => {
  expect(toCsv([[{ asset: 'sol', amount: -5000n }, '-5000']])).toBe("-0.000005,'-5000\r\n");
});
