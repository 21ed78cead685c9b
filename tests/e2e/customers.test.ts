import { randomUUID } from 'node:crypto';
import { mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { generateNostrSecret, Identity, KIND, privateRequest, toNpub, unixTime } from '@elisym-fleet/shared/protocol';
import { unwrapEvent, wrapEvent } from 'nostr-tools/nip17';
import { expect, test } from 'vitest';
import { createWorld, printed, scriptSkill } from '../support/world.ts';

const recall = `echo "$(cat) after $(cat $ELISYM_HISTORY_FILE </dev/null | grep -o '"role"' | wc -l) $ELISYM_PARAMS"`;
const chat = scriptSkill('chat', { shell: recall, fields: 'context: true' });

test('a conversation is held by hire across a crash, and by skills run in a file; find shows who answers', async () => {
  const world = await createWorld({ skills: { chat } });
  await world.addAgent('buyer');
  const fleet = world.start();
  await world.ready();
  const hire = async (...args) =>
    JSON.parse(await printed(world, 'hire', 'seller', 'chat', '--max-price', '1', '--json', ...args));
  const first = await hire('one', '--conversation', 'new', '--param', 'a=b');
  expect(first.result).toBe('one after 0 {"a":"b"}');
  const again = await world.restart(fleet, 'SIGKILL');
  await world.ready();
  expect((await hire('two', '--conversation', first.conversation)).result).toBe('two after 2 {}');

  const found = async () => JSON.parse(await printed(world, 'find', 'Chat', '--json'));
  expect(await found()).toMatchObject([{ npub: toNpub(world.agent.publicKey), price: '0.01', answers: true }]);
  await again.stop();
  expect(await found()).toMatchObject([{ answers: false }]);

  const run = (text) => printed(world, 'skills', 'run', 'chat', text, '--conversation', 'talk.json');
  expect([await run('one'), await run('two')]).toEqual(['one after 0 {}\n', 'two after 2 {}\n']);
});

test('what cannot be served is refused before the invoice, in the words that clients know', async () => {
  const draw = scriptSkill('draw', { fields: 'output_mime: image/png' });
  const edit = scriptSkill('edit', { fields: 'input_mime: "*"\ninput_text: required' });
  const world = await createWorld({ skills: { chat, draw, edit } });
  world.start();
  await world.ready();
  const [relay, customer] = [world.relays[0], new Identity(generateNostrSecret())];
  async function answer(skill, text, ...tags) {
    const request = privateRequest(customer, world.agent.publicKey, skill, text);
    const event = customer.sign({ ...request, tags: [...tags, ...request.tags] });
    relay.accept(event);
    await expect.poll(() => relay.query({ '#e': [event.id] })).toHaveLength(1);
    const [reply] = relay.query({ '#e': [event.id] });
    expect(Number(reply.tags.find(([name]) => name === 'expiration')[1])).toBeGreaterThan(unixTime() + 86_000);
    return reply.content || 'invoice';
  }
  expect(await answer('draw', 'a', ['accept', 'iroh'])).toContain('cannot receive');
  expect(await answer('draw', 'a', ['accept', 'pigeon'])).toBe('invoice');
  expect(await answer('edit', 'a')).toContain('needs a file');
  expect(await answer('chat', 'a', ['payment', 'delegated'])).toBe(
    'Delegated payment rejected: malformed delegation tags.',
  );
  const turn = (id) => answer('chat', JSON.stringify({ v: 'elisym-job/1', text: 'a', session: { id } }));
  const id = randomUUID();
  expect([await turn(id), await turn(id), await turn(id), await turn('malformed')]).toEqual([
    'invoice',
    'invoice',
    'Session busy - wait for the previous message to finish, then retry.',
    'invoice',
  ]);
});

test("policies, identities and relay lists follow the agent's files, and the operator's own list stays", async () => {
  const identities = { github: { username: 'octo', gist: 'abc123' } };
  const world = await createWorld({ settings: { identities, nip05: 'example.com' } });
  const [relay, policies] = [world.relays[0], join(dirname(world.agent.configFile), 'policies')];
  const own = new Identity(world.agent.nostrKey).sign({
    kind: KIND.inboxList,
    created_at: unixTime() - 9,
    tags: [],
    content: '',
  });
  relay.accept(own);
  await mkdir(policies);
  await writeFile(join(policies, 'Fair-Use.md'), '\ufeff---\r\nversion: 2.10\r\n---\r\nBe fair.\r\n');
  await writeFile(join(policies, 'empty.md'), '');
  const fleet = world.start();
  const held = (kind) => relay.query({ kinds: [kind] });
  await expect
    .poll(() => held(KIND.relayList))
    .toMatchObject([
      {
        tags: [
          ['r', relay.url],
          ['client', 'elisym'],
        ],
      },
    ]);
  expect(held(KIND.inboxList)).toEqual([own]);
  expect(held(KIND.identities)).toMatchObject([{ tags: [['i', 'github:octo', 'abc123']] }]);
  expect(JSON.parse(held(KIND.profile)[0].content).nip05).toBe('_@example.com');
  expect(held(KIND.policy)).toMatchObject([
    {
      content: 'Be fair.',
      tags: expect.arrayContaining([
        ['title', 'Fair Use'],
        ['policy_version', '2.10'],
      ]),
    },
  ]);
  expect(fleet.output).toContain('empty.md:1: not published');

  await rm(policies, { recursive: true });
  const config = await readFile(world.agent.configFile, 'utf8');
  await writeFile(world.agent.configFile, config.replace(/\[identities.github\][^[]*/, ''));
  await world.restart(fleet);
  await expect.poll(() => [held(KIND.policy)[0].content, held(KIND.identities)[0].tags]).toEqual(['', []]);
});

test('a message that came while the agent was down reaches the operator as text, and the reply reaches its writer', async () => {
  const world = await createWorld();
  const [relay, key] = [world.relays[0], Buffer.from(generateNostrSecret(), 'hex')];
  const customer = new Identity(key.toString('hex')).publicKey;
  relay.accept(wrapEvent(key, { publicKey: world.agent.publicKey }, '<b>no result</b> \u001b[2J'));
  const fleet = world.start();
  const listed = async () => JSON.parse(await printed(world, 'messages', '--json'));
  await expect.poll(listed).toMatchObject([{ customer, read_at: null }]);
  const [, url] = await fleet.printed(/"url":"(http[^"]+)"/);
  expect(await (await fetch(new URL('/messages', url))).text()).toContain('&lt;b&gt;no result');
  expect(await (await fetch(url)).text()).toContain('1 unread message');
  expect(await printed(world, 'messages')).toMatch(/\(new, no payment known\)\n {2}\| <b>no result<\/b> \\/);

  await printed(world, 'messages', 'reply', toNpub(customer), 'Refunded,', 'sorry.');
  const replies = () => relay.query({ kinds: [KIND.wrap], '#p': [customer] }).map((wrap) => unwrapEvent(wrap, key));
  await expect.poll(replies).toMatchObject([{ pubkey: world.agent.publicKey, content: 'Refunded, sorry.' }]);
  await expect.poll(listed).toMatchObject([{ outgoing: true, pending: false }, { read_at: expect.any(String) }]);
});

test("import finds a project's agent, brings all it has, and takes no delegated entry for paid", async () => {
  const world = await createWorld({ skills: {} });
  const [theirs, customer, session] = [join(world.folder, 'project/.elisym/moved'), 'c'.repeat(64), randomUUID()];
  const delegated = {
    status: 'executed',
    customer_id: customer,
    input: 'x',
    delegated: true,
    net_amount: 5,
    delivered_content: 'r',
  };
  const files = {
    'elisym.yaml': `payments: [{chain: Solana, address: ${world.agent.address}}]\nidentities: {x: {username: me, tweet: 1}}`,
    '.secrets.json': JSON.stringify({ nostr_secret_key: world.agent.nostrKey }),
    '.jobs.json': JSON.stringify({
      ['1'.repeat(64)]: delegated,
      ['2'.repeat(64)]: { ...delegated, pull_signature: '3'.repeat(87) },
    }),
    'policies/tos.md': 'Terms.',
    [`.sessions/${customer}/${session}.jsonl`]: '{"type":"turn","role":"user","content":"a"}\n{"type":"tu',
    'skills/resell/SKILL.md': '---\nname: r\ndescription: d\ncapabilities: [r]\nmode: x402\n---\n',
  };
  for (const [name, text] of Object.entries(files)) {
    await mkdir(dirname(join(theirs, name)), { recursive: true });
    await writeFile(join(theirs, name), text);
  }
  const { launch } = world.elisym(['--version']);
  const command = [...launch.command.slice(0, 2), 'import', '--json'];
  const program = world.launch({
    command,
    cwd: join(world.folder, 'project'),
    env: { ...world.env, SOLANA_RPC_URL: world.chain.url },
  });
  expect(await program.exited).toBe(1);
  expect(JSON.parse(program.stdout)).toMatchObject({
    policies: ['tos.md'],
    identities: ['x'],
    conversations: 1,
    ledgers: [{ jobs: [{ action: 'skip' }], problems: [{ cause: expect.stringContaining('counts as unpaid') }] }],
  });
  expect(program.stderr).toContain('mode x402 is not supported');
  expect(await printed(world, 'jobs', 'moved', '--json')).toBe('[]\n');
  expect(await readFile(join(world.home, 'agents/moved/policies/tos.md'), 'utf8')).toBe('Terms.');
});

test("init takes the other tool's flags, and writes a refund policy that doctor finds sound", async () => {
  const world = await createWorld();
  await writeFile(
    join(world.folder, 'a.yaml'),
    `display_name: Shop\nrelays: [${world.relays[0].url}, ws://127.0.0.1:1]\n`,
  );
  await printed(world, 'init', 'made', '-c', 'a.yaml', '--refund-policy', '--rpc-url', world.chain.url);
  await printed(world, 'config', 'set', 'made', 'blossom.server', world.blossom.url);
  expect(await readFile(join(world.home, 'agents/made/config.toml'), 'utf8')).toMatch(
    /name = "Shop".*payment_timeout_secs = 600/s,
  );
  const { checks } = JSON.parse(await printed(world, 'doctor', 'made', '--json'));
  const statuses = (name) => checks.filter(({ check }) => check === name).map(({ status }) => status);
  expect([statuses('policies'), statuses('relay')]).toEqual([['ok'], ['ok', 'warning']]);
  const refundsOf = async (...flags) =>
    JSON.parse(await printed(world, 'init', ...flags, '--defaults', '--json')).auto_refunds;
  const inits = [['plain'], ['manual', '--no-auto-refunds'], ['keyless', '--address', world.agent.address]];
  expect(await Promise.all(inits.map((flags) => refundsOf(...flags)))).toEqual([true, false, false]);
});
