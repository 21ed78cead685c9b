import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { createSandbox, describeFailure } from './index.ts';
import { findOnPath } from './programs.ts';
import { SYSTEM_PATH } from './system.ts';

const root = mkdtempSync(join(tmpdir(), 'limits-'));
const folder = join(root, 'skill');
const resources = { memory_mb: 256, processes: 40, tmp_mb: 2 };
const limits = { timeoutMs: 30_000, maxOutputBytes: 10_000 };

beforeAll(() => {
  mkdirSync(folder);
  // Refuses what bubblewrap cannot do in a container whose /proc is masked.
  const refusing = `for word; do case $word in --proc|--disable-userns) exit 1;; esac; done`;
  const script = `#!/bin/sh\n${refusing}\nexec ${findOnPath('bwrap', SYSTEM_PATH)} "$@"`;
  writeFileSync(join(root, 'bwrap'), script, { mode: 0o755 });
});
afterAll(() => rmSync(root, { recursive: true }));

describe.each([
  ['as the machine allows', SYSTEM_PATH],
  ['where /proc cannot be mounted', [root, ...SYSTEM_PATH]],
])('a sandbox %s', (_, path) => {
  let sandbox: Awaited<ReturnType<typeof createSandbox>>;
  beforeAll(async () => {
    sandbox = await createSandbox('bubblewrap', { PATH: path.join(':') }, 4, { resources });
  });
  const run = (...command) =>
    sandbox.run({
      ...limits,
      command,
      folder,
      cwd: folder,
      jobId: 'job',
      stdin: '',
      network: 'public',
      env: {},
      signal: new AbortController().signal,
    });
  const sh = (script) => run('sh', '-c', script);

  test('lets Node start, with WebAssembly', async () => {
    const script = 'new WebAssembly.Memory({ initial: 1 }).buffer.byteLength';
    expect(await run('node', '-p', script)).toEqual({ end: 0, stdout: '65536\n', stderr: '' });
  });

  test('refuses a process more memory than the limit, which it cannot raise', async () => {
    const { stdout, stderr } = await sh(`ulimit -d unlimited; python3 -c 'print(1); bytearray(300 << 20)'`);
    expect([stdout, stderr]).toEqual(['1\n', expect.stringContaining('MemoryError')]);
  });

  test('stops processes that pass the memory limit together', async () => {
    const hold = `python3 -c 'import time; held = b"x" * (140 << 20); time.sleep(60)'`;
    expect(describeFailure(await sh(`(${hold} &); ${hold}`), limits)).toContain('sandbox.memory_mb');
  });

  test('refuses to start more processes than the limit', async () => {
    const { stdout, stderr } = await sh('for n in $(seq 100); do sleep 60 & echo $n; done');
    const started = stdout.trim().split('\n').length;
    expect(started).toBeGreaterThan(30);
    expect(started).toBeLessThan(resources.processes);
    expect(stderr).toMatch(/fork/i);
  });

  test('caps a file, /tmp and /dev/shm, and has nowhere else to write', async () => {
    const { stdout } = await sh(`
      truncate -s 2M /tmp/sparse && echo fits; truncate -s 3M /tmp/sparse || echo too-large
      for dir in /tmp /dev/shm; do
        for n in 1 2 3; do head -c 900000 /dev/zero > $dir/$n || echo full-at-$n; done
      done
      for dir in / /dev /run/elisym .; do touch $dir/new && echo wrote; done`);
    expect(stdout).toBe('fits\ntoo-large\nfull-at-3\nfull-at-3\n');
  });

  test.each([
    ['empty files', '/tmp', 'open(my $file, ">", $_)'],
    ['folders', '/dev/shm', 'mkdir $_'],
    ['symbolic links', '/tmp', 'symlink "x", $_'],
    ['hard links', '/dev/shm', 'open(my $file, ">", "x"); link "x", $_'],
    ['nested folders', '/tmp', 'mkdir "d"; chdir "d"'],
  ])('stops a script that makes too many %s in %s', async (_, place, make) => {
    const outcome = await run('perl', '-e', `chdir "${place}"; for (1..600) { ${make} } sleep 60`);
    expect(describeFailure(outcome, limits)).toContain('too many files');
  });

  test('shows no process of ours', async () => {
    const { stdout } = await sh(`kill -0 ${process.pid} && echo signalled; ls /proc | grep -c '^[0-9]'`);
    expect(Number(stdout)).toBeLessThan(path.includes(root) ? 1 : 10);
  });

  if (!path.includes(root)) {
    test('allows no user namespace within', async () => {
      expect((await run('unshare', '--user', 'true')).stderr).toContain('unshare failed');
    });
  }
});
