import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { createSandbox } from './index.ts';
import { Slots } from './slots.ts';

let home: string;
let folder: string;
beforeEach(() => {
  home = mkdtempSync(join(tmpdir(), 'home-'));
  folder = join(home, 'project/skills/mine');
  mkdirSync(folder, { recursive: true });
});
afterEach(() => rmSync(home, { recursive: true }));

function write(path, content) {
  mkdirSync(dirname(join(home, path)), { recursive: true });
  writeFileSync(join(home, path), content, { mode: 0o755 });
}

async function sh(script, more = {}) {
  const sandbox = await createSandbox('bubblewrap', { PATH: '/usr/bin:/bin', HOME: home });
  const limits = { timeoutMs: 30_000, maxOutputBytes: 10_000, signal: new AbortController().signal };
  return sandbox.run({
    command: ['sh', '-c', script],
    folder,
    cwd: folder,
    jobId: 'j',
    stdin: 'in\n',
    network: 'none',
    env: {},
    ...limits,
    ...more,
  });
}

test('a script opens its standard streams by path, has a name, and ends though a child lingers', async () => {
  const script =
    'sleep 100 & cat /dev/stdin > /dev/stdout; whoami > /dev/stdout; wc -l < /etc/passwd; echo err > /dev/stderr';
  expect(await sh(script)).toEqual({ end: 0, stdout: 'in\nsandbox\n1\n', stderr: 'err' });
});

test("a program that is reached through Debian's alternatives starts", async () => {
  expect((await sh('', { command: ['awk', '{ print toupper($0) }'] })).stdout).toBe('IN\n');
});

test('a script starts nearly as many threads as the limit says', async () => {
  const source =
    'import threading as t; e = t.Event(); [t.Thread(target=e.wait).start() for _ in range(245)]; print(t.active_count()); e.set()';
  expect((await sh(`python3 -c '${source}'`)).stdout).toBe('246\n');
});

test("a script finds its venv, the project's modules and pip's commands, and nothing beside them", async () => {
  const python = (...args) => execFileSync('/usr/bin/python3', args, { env: { HOME: home } }).toString();
  const site = relative(home, python('-c', 'import site; print(site.getusersitepackages(), end="")'));
  python('-m', 'venv', '--without-pip', join(folder, '.venv'));
  write(`${site.replace('.local', 'project/skills/mine/.venv')}/own.py`, 'print("venv")');
  write(`${site}/tool.py`, 'print("command")');
  write('.local/bin/tool', '#!/usr/bin/python3\nimport tool');
  write('.local/bin/deploy', '#!/usr/bin/python3\nimport os; print("private")');
  write('project/node_modules/fruit/index.js', 'console.log("module")');
  write('project/node_modules/.cache/build', 'private');
  write('project/.env', 'private');
  const script = `python3 -c 'import own'; tool; node -r fruit -e ''; deploy; cat ../../.env ../../node_modules/.cache/build`;
  expect((await sh(script)).stdout).toBe('venv\ncommand\nmodule\n');
});

test('a folder of data is read-only, and may not hold the home', async () => {
  write('weights/w', 'weights\n');
  const { stdout, stderr } = await sh('cat $ELISYM_DATA_DIR/w; touch $ELISYM_DATA_DIR/new', {
    data: join(home, 'weights'),
  });
  expect([stdout, stderr]).toEqual(['weights\n', expect.stringContaining('Read-only')]);
  await expect(sh('true', { data: home })).rejects.toThrow('could read your keys');
});

test('a cache outlives a run, and is emptied past its bound without following a link', async () => {
  write('kept/file', 'kept');
  const cache = { folder: join(home, 'cache'), maxBytes: 100_000 };
  mkdirSync(cache.folder);
  const count = 'cd $ELISYM_CACHE_DIR; echo >> runs; wc -l < runs';
  expect([(await sh(count, { cache })).stdout, (await sh(count, { cache })).stdout]).toEqual(['1\n', '2\n']);
  const fill = `cd $ELISYM_CACHE_DIR; ln -s ${home}/kept link; mkdir .d; head -c 200000 /dev/zero > .d/f; chmod 0 .d; sleep 20`;
  expect((await sh(fill, { cache })).end).toBe('cache-limit');
  expect([readdirSync(cache.folder), readdirSync(join(home, 'kept'))]).toEqual([[], ['file']]);
});

test("one skill's hung scripts leave a slot to another, and never more run than there are slots", async () => {
  const slots = new Slots(4);
  slots.owners = 3;
  const [started, stop] = [[], new AbortController()];
  const hang = (owner) => slots.use(owner, stop.signal, () => new Promise(() => started.push(owner))).catch(() => {});
  for (const owner of 'aaaaaa') hang(owner);
  expect(await slots.use('b', stop.signal, async () => 'ran')).toBe('ran');
  for (const owner of 'bbc') hang(owner);
  await Promise.resolve();
  expect(started.join('')).toBe('aaab');
  stop.abort();
});
