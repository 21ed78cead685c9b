import { expect, test, vi } from 'vitest';
import { z } from 'zod';
import { nostrEvent } from './event.ts';
import { hasTooManyValues, MAX_JSON_VALUES, parseBoundedJson, shortList } from './json.ts';

const zeros = (count) => JSON.stringify(Array(count).fill(0));

test('values are counted up to the limit, whether they lie side by side or within each other', () => {
  expect(parseBoundedJson(zeros(MAX_JSON_VALUES), z.unknown())).toHaveLength(MAX_JSON_VALUES);
  expect(parseBoundedJson(zeros(MAX_JSON_VALUES + 1), z.unknown())).toBeUndefined();
  expect(hasTooManyValues('['.repeat(MAX_JSON_VALUES + 1))).toBe(true);
});

test('what stands in a string is no value, and a backslash at its end hides none', () => {
  expect(hasTooManyValues(JSON.stringify({ input: `"${zeros(100_000)}` }))).toBe(false);
  expect(hasTooManyValues(`["\\\\",${zeros(100_000)}]`)).toBe(true);
});

test('the items of a list that is too long are never looked at', () => {
  const check = vi.fn(() => true);
  const list = shortList(z.custom(check), 2);
  expect([list.safeParse([1, 2, 3]).success, check.mock.calls.length]).toEqual([false, 0]);
  expect(list.parse([1, 2])).toEqual([1, 2]);
});

test("an event's wrong tags are described once, however many they are", () => {
  const { tags } = nostrEvent.shape;
  expect(tags.safeParse(Array(10_000).fill([0])).error.issues).toHaveLength(1);
  expect(tags.parse([['p', 'key'], []])).toEqual([['p', 'key'], []]);
});
