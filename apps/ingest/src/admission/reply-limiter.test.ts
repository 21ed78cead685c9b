import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { ReplyLimiter } from './reply-limiter.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** Twenty seconds of 200 calls a second. Once the burst is spent, `honest` calls ten times, a second apart. */
async function duringFlood(flooder: (call: number) => string, honest: (second: number) => string, copies = 1) {
  const limiter = new ReplyLimiter(600, async (sender) => sender.startsWith('paying'));
  const [flood, answers] = [[], []];
  for (let call = 0; call < 4000; call++) {
    flood.push(limiter.take(flooder(call), copies));
    if (call >= 2000 && call % 200 === 7) answers.push(limiter.take(honest(answers.length), copies));
    await vi.advanceTimersByTimeAsync(5);
  }
  await vi.advanceTimersByTimeAsync(3000);
  const granted = (await Promise.all([...flood, ...answers])).filter(Boolean).length;
  // The burst, and ten a second for as long as anyone waited.
  expect(granted).toBeLessThanOrEqual((200 + 10 * 22) / copies + 1);
  expect(granted).toBeGreaterThan((200 + 10 * 19) / copies);
  return Promise.all(answers);
}

test.for([1, 3])('in a flood from fresh keys, whoever asks again is answered (%i copies)', async (copies) => {
  expect((await duringFlood(String, () => 'honest', copies)).slice(1)).not.toContain(false);
});

test("one key's flood leaves most of the allowance to others", async () => {
  const limiter = new ReplyLimiter(600);
  const flood = await Promise.all(Array.from({ length: 500 }, () => limiter.take('flooder', 1)));
  expect(flood.filter(Boolean)).toHaveLength(67);
  expect(await limiter.take('honest', 1)).toBe(true);
});

test.for([50, 1000])('in a flood from %i keys that repeat, a new key is answered', async (keys) => {
  expect(
    await duringFlood(
      (call) => `${call % keys}`,
      (second) => `honest ${second}`,
    ),
  ).not.toContain(false);
});

test('in a flood from both new and returning keys, a customer who has paid is answered', async () => {
  expect(
    await duringFlood(
      (call) => `${call >> 1}`,
      (second) => `paying ${second}`,
    ),
  ).not.toContain(false);
});

test('whoever comes just after a flood from many keys gets the next turn', async () => {
  const limiter = new ReplyLimiter(180);
  const flood = Array.from({ length: 200 }, (_, index) => limiter.take(`${index}`, 1));
  const honest = limiter.take('honest', 1);
  await vi.advanceTimersByTimeAsync(3000);
  expect(await honest).toBe(true);
  expect((await Promise.all(flood)).filter(Boolean).length).toBeLessThan(70);
});
