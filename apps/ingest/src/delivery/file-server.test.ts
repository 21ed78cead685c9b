import { startBlossom } from '@elisym-fleet/localnet';
import { whyClosed } from '@elisym-fleet/shared/availability';
import { generateNostrSecret, Identity } from '@elisym-fleet/shared/protocol';
import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { FileServerWatch, fileServerUse } from './file-server.ts';

const identity = new Identity(generateNostrSecret());
const SKILLS = [
  { name: 'draw', returnsFile: true },
  { name: 'count', takesInput: true, inputMime: '*/*' },
  { name: 'either', takesInput: true, inputMime: '*/*', inputText: 'optional' },
  { name: 'ask', takesInput: true },
];

async function setUp(behaviour = {}, skills = SKILLS) {
  const blossom = Object.assign(await startBlossom(), behaviour);
  const stop = new AbortController();
  const options = { server: blossom.url, identity, signal: stop.signal, log: pino({ enabled: false }) };
  const watch = new FileServerWatch({ ...options, skills: () => skills, onChange() {} });
  onTestFinished(() => Promise.all([stop.abort(), blossom.stop()]));
  const becomes = (state) => expect.poll(() => watch.loop.wake() ?? watch.found.state).toBe(state);
  function closed(offer = {}) {
    const listed = skills.map((skill) => ({ name: skill.name, fileServerUse: fileServerUse(skill) }));
    const reports = [
      {
        role: 'ingest',
        queue: { passed: true },
        skills: listed,
        relays: [{ connected: true }],
        fileServer: watch.found,
      },
      { role: 'worker', queue: { passed: true }, skills: listed },
    ];
    const facts = { reports, backlog: 0, maxBacklogSecs: 100 };
    return skills
      .map(({ name }) => name)
      .filter((name) => whyClosed({ name, ...offer }, facts)?.reason === 'file-server');
  }
  return { blossom, watch, becomes, closed };
}

test.each([true, false])(
  'a server that refuses our key closes what returns files (BUD-06: %s)',
  async (answersHead) => {
    const { blossom, watch, becomes, closed } = await setUp({ answersHead, admitted: [] });
    await becomes('refuses');
    expect(watch.found.problem).toContain('403 (this key is not admitted)');
    expect([closed(), closed({ attached: true }), closed({ delivery: 'fetched' })]).toEqual([['draw'], ['draw'], []]);
    blossom.admitted = [identity.publicKey];
    await becomes('works');
    expect(closed()).toEqual([]);
  },
);

test('a server that is unproven or down closes what takes a file too', async () => {
  const { blossom, becomes, closed } = await setUp();
  expect(closed()).toEqual(['draw', 'count']);
  await becomes('works');
  expect(blossom.calls.uploads).toBe(0);
  await blossom.stop();
  await becomes('down');
  expect([closed(), closed({ attached: true })]).toEqual([['draw', 'count'], SKILLS.map(({ name }) => name)]);
  await blossom.start();
  await becomes('works');
});

test('a server that cannot be asked gets one test upload, and another when a real one has failed', async () => {
  const { blossom, watch, becomes } = await setUp({ answersHead: false });
  await expect.poll(() => watch.loop.wake() ?? blossom.calls.questions).toBeGreaterThan(3);
  expect([watch.found.state, blossom.calls.uploads]).toEqual(['works', 1]);
  blossom.admitted = [];
  watch.uploadFailed();
  await becomes('refuses');
});

test('an agent whose skills have no files asks the server only once a text is attached', async () => {
  const { blossom, watch, becomes, closed } = await setUp({}, SKILLS.slice(3));
  expect([blossom.calls.questions, closed(), closed({ attached: true })]).toEqual([0, [], ['ask']]);
  watch.sawAttachment();
  await expect.poll(() => closed({ attached: true })).toEqual([]);
  await blossom.stop();
  await becomes('down');
  expect([closed(), closed({ attached: true })]).toEqual([[], ['ask']]);
  await blossom.start();
});
