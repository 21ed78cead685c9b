import { expect, test } from 'vitest';
import { readInput } from './read-request.ts';

const read = (body) =>
  readInput(new Request('http://127.0.0.1/', { method: 'POST', body: JSON.stringify(body) }), { max_input_chars: 100 });

test('params arrive as they were written, for the skill to judge', async () => {
  const params = { n: 1, flags: [true, 'b'], size: { width: 2 } };
  expect(await read({ input: 'a', params })).toEqual({ text: 'a', params });
});

test.each([[['a']], [null], [{ k: [[[[[[[[1]]]]]]]] }]])('params such as %j are malformed', async (params) => {
  expect(await read({ input: 'a', params })).toMatchObject({ reason: 'malformed' });
});

test('the size of a body is judged before its shape', async () => {
  expect(await read({ params: { k: Array(2000).fill([]) } })).toMatchObject({ reason: 'input-too-large' });
});

test('the values of a body are counted before their shape is judged', async () => {
  const body = JSON.stringify({ input: 'a', params: { k: Array(190_000).fill([]) } });
  const request = new Request('http://127.0.0.1/', { method: 'POST', body });
  expect((await readInput(request, { max_input_chars: 100_000 })).text).toBe('The body has more than 32768 values');
});

test('a body in a code page is refused, and one in UTF-16 with its mark is read', async () => {
  const bodyOf = (text, encoding) =>
    readInput(new Request('http://127.0.0.1/', { method: 'POST', body: Buffer.from(text, encoding) }), {
      max_input_chars: 100,
    });
  const json = '{"input": "café"}';
  expect(await bodyOf(json, 'latin1')).toEqual({ reason: 'malformed', text: expect.stringContaining('UTF-8') });
  expect(await bodyOf(`\uFEFF${json}`, 'utf16le')).toMatchObject({ text: 'café' });
});
