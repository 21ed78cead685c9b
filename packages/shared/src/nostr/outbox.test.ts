import { expect, onTestFinished, test, vi } from 'vitest';
import { Outbox } from './outbox.ts';

test('a relay that rate-limits us gets an event only if no other relay has taken it within half a second', () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'performance'] });
  onTestFinished(() => void vi.useRealTimers());
  const sent = [];
  const outbox = new Outbox({ connected: true, congested: false, send: (text) => sent.push(JSON.parse(text)[1].id) });
  const takenElsewhere = new Set();
  const post = (id, isRedundant) =>
    outbox.post({ id, content: '' }, { priority: 'result', keepMs: 60_000, isRedundant });
  post('first');
  outbox.answer('first', true, '');
  outbox.slowDown('rate-limited');
  vi.advanceTimersByTime(1000);
  for (const id of ['spared', 'needed']) post(id, () => takenElsewhere.has(id));
  vi.advanceTimersByTime(499);
  expect(sent).toEqual(['first']);
  takenElsewhere.add('spared');
  vi.advanceTimersByTime(1000);
  expect(sent).toEqual(['first', 'needed']);
  outbox.close();
});
