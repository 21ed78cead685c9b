import fc from 'fast-check';
import { expect, test } from 'vitest';
import { modelSkill, scripted } from '../../../../tests/support/runner.ts';
import { continueConversation } from './continue.ts';
import { alternating, compacted, turnsOf } from './history.ts';

const talk = (...contents) => contents.map((content, index) => ({ role: index % 2 ? 'assistant' : 'user', content }));
const long = talk(...['a', 'b', 'c', 'd'].map((letter) => letter.repeat(31_000)));

test('whatever is stored, a skill sees turns that alternate from the customer to itself, and none empty', () => {
  const turn = fc.record({ role: fc.constantFrom('user', 'assistant'), content: fc.constantFrom('', ' ', 'x') });
  const holds = (turns) => {
    const seen = alternating(turns);
    expect(seen.map(({ role }) => role[0]).join('')).toMatch(/^(ua)*$/);
    expect(seen.filter(({ content }) => !content.trim())).toEqual([]);
  };
  fc.assert(fc.property(fc.array(turn), holds), { seed: 1 });
});

test('with no summary, a long history is kept once and cut the second time', async () => {
  const once = await compacted({ turns: long, failedSummaries: 0 }, async () => undefined);
  expect(once).toEqual({ turns: long, failedSummaries: 1 });
  const { turns } = await compacted(once, async () => undefined);
  expect(turns).toEqual([{ role: 'user', content: '[Conversation summary]\n[earlier context unavailable]' }, long[3]]);
});

test('a summary is not lost behind one huge answer', async () => {
  const { turns } = await compacted({ turns: talk('q', 'a'.repeat(200_000)), failedSummaries: 0 }, async () => 'gist');
  expect(alternating(turns).map(({ content }) => content.length)).toEqual([27, 60_000]);
});

test('a turn names its files, and is cut between characters', () => {
  const job = { id: 'j', input: { text: '😀'.repeat(100_000), attachment: { name: 'a.txt' } } };
  const [asked, answered] = turnsOf(job, { text: 'out.png', files: [{ name: 'out.png' }] });
  expect(asked.content).toMatch(/^(😀)+\n\[file input: a.txt\]$/u);
  expect(Buffer.byteLength(asked.content)).toBeLessThanOrEqual(256 * 1024);
  expect(answered.content).toBe('[file result: out.png]');
});

test.each(['anthropic', 'openai'])(
  "%s's model summarises the older turns, and gets the rest without the job's own",
  async (provider) => {
    const skill = modelSkill({ tools: [] });
    const { runner, requests } = await scripted(provider, [{ text: 'gist' }, { text: 'answer' }], { skill });
    const own = talk('again', 'first try').map((turn) => ({ ...turn, job: 'j' }));
    const stored = { id: 'c', turns: [...long, ...own], failedSummaries: 0 };
    const options = { signal: new AbortController().signal };
    const { history } = await continueConversation(
      runner,
      skill,
      { id: 'j', input: { text: 'again' } },
      stored,
      options,
    );
    const said = ['[Conversation summary]\ngist', long[3].content, 'again'];
    expect(requests[1].messages.slice(-3).map(({ content }) => content)).toEqual(said);
    expect(history.turns.map(({ content }) => content)).toEqual([...said, 'answer']);
  },
);
