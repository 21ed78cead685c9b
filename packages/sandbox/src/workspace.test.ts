import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { readWhole } from '@elisym-fleet/shared/files';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { createSandbox, Workspace } from './index.ts';

const home = mkdtempSync(join(tmpdir(), 'home-'));
const folder = join(home, 'project/skills/mine');
const sandboxes = {};

beforeAll(async () => {
  const files = {
    'project/skills/mine/data': 'mine\n',
    'project/skills/mine/scripts/windows': '\uFEFF#!/bin/sh\r\necho ran\r\n',
    'project/skills/mine/node_modules/own/index.js': 'module.exports = "own"',
    'project/node_modules/shared/index.js': 'module.exports = "shared"',
    'project/skills/other/data': 'private',
    '.elisym/config.toml': 'private',
  };
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(home, path)), { recursive: true });
    writeFileSync(join(home, path), content, { mode: 0o644 });
  }
  const env = { PATH: '/usr/bin:/bin', HOME: home, OPENAI_API_KEY: 'private' };
  for (const kind of ['bubblewrap', 'none'])
    sandboxes[kind] = await createSandbox(kind, env, 2, { resources: { memory_mb: 256, processes: 40, tmp_mb: 2 } });
});
afterAll(() => rmSync(home, { recursive: true }));

function open(more = {}, kind = 'bubblewrap') {
  const left = {};
  const workspace = new Workspace(sandboxes[kind], {
    folder,
    cwd: folder,
    jobId: 'job',
    network: 'none',
    env: {},
    timeoutMs: 20_000,
    maxOutputBytes: 1_000_000,
    maxOutputFileBytes: 1000,
    signal: new AbortController().signal,
    async onFiles({ files }) {
      for (const file of files) left[file.name] = String(await readWhole(file));
    },
    ...more,
  });
  onTestFinished(() => workspace.discard());
  const sh = (script, stdin) => workspace.run(['bash', '-c', script], stdin);
  return { sh, left, end: async () => (await workspace.finish()).end };
}

describe.each(['bubblewrap', 'none'])('with sandbox %s', (kind) => {
  test("commands share a copy of the skill's folder, and its output files come back", async () => {
    const { sh, left, end } = open({ network: 'public' }, kind);
    expect(await sh(`echo "it's" >> data; cd /; cat; echo wrong >&2; exit 3`, "'$HOME'\n")).toEqual({
      code: 3,
      output: "'$HOME'\nwrong\n",
    });
    expect(await sh('sleep 60 & cp data "$ELISYM_OUTPUT_DIR/a.txt"; if (')).toMatchObject({ code: 2 });
    expect(await sh('sleep 60 & cp data "$ELISYM_OUTPUT_DIR/a.txt"')).toEqual({ code: 0, output: '' });
    expect([await end(), left]).toEqual([0, { 'a.txt': "mine\nit's\n" }]);
    expect(readFileSync(join(folder, 'data'), 'utf8')).toBe('mine\n');
  });

  test('a script runs without its execute bit and with Windows line ends, and packages are found', async () => {
    const { output } = await open({}, kind).sh(`scripts/windows; node -p 'require("own") + require("shared")'`);
    expect(output).toBe('ran\nownshared\n');
  });

  test('the limit on output is for all commands together', async () => {
    const { sh, end } = open({}, kind);
    expect((await sh('head -c 600000 /dev/zero')).output.length).toBe(600_000);
    expect([await sh('head -c 600000 /dev/zero'), await end()]).toEqual([undefined, 'output-limit']);
  });
});

test('a workspace sees nothing of the home, the environment or another job, and cannot change its skill', async () => {
  const [first, second] = [open(), open()];
  await first.sh('echo private | tee left /tmp/left /dev/shm/left');
  const places = `left /tmp/left /dev/shm/left ${home}/.elisym/config.toml ${folder}/../other/data`;
  const { output } = await second.sh(
    `cat ${places}; env; touch ${folder}/new node_modules/new; ln -s ${home}/.elisym/config.toml "$ELISYM_OUTPUT_DIR/a"`,
  );
  expect(output).toContain('Read-only file system');
  expect(output).not.toContain('private');
  expect([await second.end(), second.left]).toEqual([0, {}]);
  expect(['new', 'node_modules/new'].filter((name) => existsSync(join(folder, name)))).toEqual([]);
});

test.each([
  ['none', 1],
  ['public', 1],
  ['host', 0],
])('with network %s, a connection to a port of ours ends with code %i', async (network, code) => {
  const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close());
  expect((await open({ network }).sh(`: </dev/tcp/127.0.0.1/${server.address().port}`)).code).toBe(code);
});

test('the disk is limited for all commands together, and a full one is still reported', async () => {
  const { sh } = open();
  expect((await sh('head -c 1500000 /dev/zero > one')).code).toBe(0);
  expect((await sh('head -c 1500000 /dev/zero > two')).output).toContain('No space left');
});

test.each([
  ['time-limit', 'sleep 0.4', { timeoutMs: 1000 }],
  ['entry-limit', 'cd $(mktemp -d) && touch $(seq 200); sleep 0.3'],
  ['memory-limit', `perl -e 'vec($held, 100 << 20, 8) = 1; sleep 60' & sleep 0.5`],
  ['file-limit', 'head -c 400 /dev/zero > $(mktemp -p "$ELISYM_OUTPUT_DIR")'],
])('commands that each stay within it reach the %s together', async (limit, script, more) => {
  const { sh, left, end } = open(more);
  for (let times = 0; times < 20 && (await sh(script)); times++);
  expect([await end(), left]).toEqual([limit, {}]);
});

test('an abort ends a command', async () => {
  const stop = new AbortController();
  const { sh } = open({ signal: stop.signal });
  await sh('true');
  const running = sh('sleep 60');
  stop.abort(new Error('stopped'));
  await expect(running).rejects.toThrow('stopped');
});
