import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { modelServer, onlyForJobs } from '../support/runner.ts';
import { createWorld, order, printed, scriptSkill } from '../support/world.ts';

const skill = (name, fields) => ({
  'SKILL.md': `---\nname: ${name}\ndescription: d\ncapabilities: [${name}]\nprice: 0.01\nrefund_refusals: true\n${fields}\n---\n`,
});

test('a refusal in any mode is owed back and tried once, closes no skill, and can be retried', async () => {
  const asked = [];
  let isPicky = true;
  const server = createServer(async (request, response) => {
    if (request.method === 'HEAD') return response.end();
    asked.push(await json(request));
    response.writeHead(isPicky ? 422 : 200).end(isPicky ? 'Not a PDF.' : 'converted');
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const shell = 'echo "Not a domain." > "$ELISYM_REFUSAL_FILE"; exit 43';
  const model = await modelServer(onlyForJobs({ refused: true }));
  const world = await createWorld({
    skills: {
      script: scriptSkill('script', { shell, fields: 'refund_refusals: true' }),
      http: skill('http', `mode: http\nurl: http://127.0.0.1:${server.address().port}\nnetwork: host`),
      model: skill('model', ''),
    },
    env: { ANTHROPIC_BASE_URL: model.url },
  });
  world.start();
  await world.ready();
  const refuses = async (name, reason) =>
    expect((await order(world.customer(), name, 'bad')).result()).rejects.toThrow(
      new RegExp(`The provider refused: ${reason}.*owed back`),
    );
  const many = [1, 2, 3, 4].map(() => refuses('http', 'Not a PDF'));
  await Promise.all([...many, refuses('script', 'Not a domain'), refuses('model', 'The model declined')]);
  expect(asked).toHaveLength(4);
  const owed = JSON.parse(await printed(world, 'refunds', '--json'));
  expect(owed.map(({ amount }) => amount)).toEqual(Array(6).fill('0.0097'));

  isPicky = false;
  expect(await (await order(world.customer(), 'http', 'good')).result()).toBe('converted');
  await printed(world, 'recover', '--failed');
  const shown = async () => JSON.parse(await printed(world, 'jobs', 'show', asked[0].job, '--json'));
  await expect.poll(shown, { timeout: 30_000 }).toMatchObject({ result: { text: 'converted', refused: false } });
});
