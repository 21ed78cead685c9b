import { execFileSync } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { contentOf, readWhole } from '@elisym-fleet/shared/files';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { inMemory } from '../../../tests/support/files.ts';
import { createSandbox, isLackOfSandbox, sandboxProblem } from './index.ts';

let home: string;
let folder: string;
beforeEach(() => {
  home = mkdtempSync(join(tmpdir(), 'home-'));
  folder = join(home, 'skills/mine');
  mkdirSync(folder, { recursive: true });
});
afterEach(() => rmSync(home, { recursive: true }));

function write(path, content, mode = 0o644) {
  mkdirSync(dirname(join(home, path)), { recursive: true });
  writeFileSync(join(home, path), content, { mode });
}

const open = (kind, { path = '', slots = 4 } = {}) =>
  createSandbox(kind, { PATH: `${path}:/usr/local/bin:/usr/bin:/bin`, HOME: home, OPENAI_API_KEY: 'sk-test' }, slots);

/** The outcome, with the files that the script left. */
async function run(sandbox, command, more = {}) {
  const left = {};
  const outcome = await sandbox.run({
    command: typeof command === 'string' ? ['sh', '-c', command] : command,
    folder,
    cwd: folder,
    jobId: 'job-1',
    stdin: '',
    network: 'none',
    env: {},
    timeoutMs: 20_000,
    maxOutputBytes: 10_000,
    signal: new AbortController().signal,
    async onFiles({ file, files }) {
      Object.assign(left, { file: file && (await readWhole(file)), files: await inMemory(files) });
    },
    ...more,
  });
  return { ...outcome, ...left };
}

/** A script whose two processes, one in the background, can be counted from outside. */
function tree() {
  const mark = randomUUID();
  write('skills/mine/tree.sh', `sh -c 'sleep 60; :' ${mark} &\nsh -c 'sleep 60; :' ${mark}`);
  return () => execFileSync('ps', ['-eww', '-o', 'args']).toString().split(mark).length - 1;
}

describe.each(['bubblewrap', 'none'])('with sandbox %s', (kind) => {
  test('a script gets its input, and none of our environment', async () => {
    const { stdout } = await run(await open(kind), 'cat; env | cut -d= -f1 | sort | xargs', { stdin: 'héllo\n' });
    expect(stdout.replace(/ (PWD|SHLVL|_|USER|LOGNAME|JAVA_TOOL_OPTIONS)\b/g, '')).toBe(
      'héllo\nELISYM_JOB_ID ELISYM_PROGRESS_FILE HOME LANG PATH TMPDIR\n',
    );
  });

  test('a script need not read a large input, and all its output arrives', async () => {
    const limits = { stdin: 'x'.repeat(4_000_000), maxOutputBytes: 300_000, maxOutputFileBytes: 300_000 };
    const script = 'exec <&-; head -c 300000 /dev/zero | tee "$ELISYM_OUTPUT_FILE"';
    const { end, stdout, file } = await run(await open(kind), script, limits);
    expect([end, stdout.length, file.length]).toEqual([0, 300_000, 300_000]);
  });

  test('each run has a temporary folder of its own', async () => {
    const sandbox = await open(kind);
    const script = 'test ! -e "$TMPDIR/left" && touch "$TMPDIR/left"';
    expect([(await run(sandbox, script)).end, (await run(sandbox, script)).end]).toEqual([0, 0]);
  });

  test('a time-out ends the whole tree', async () => {
    const alive = tree();
    expect((await run(await open(kind), ['./tree.sh'], { timeoutMs: 300 })).end).toBe('time-limit');
    await expect.poll(alive).toBe(0);
  });

  test('an abort ends the whole tree, and a wait for a slot', async () => {
    const alive = tree();
    const sandbox = await open(kind, { slots: 1 });
    const [first, second] = [new AbortController(), new AbortController()];
    const running = run(sandbox, ['./tree.sh'], { signal: first.signal });
    const waiting = run(sandbox, ['./tree.sh'], { signal: second.signal });
    await expect.poll(alive, { timeout: 4000 }).toBe(2);
    second.abort(new Error('second'));
    await expect(waiting).rejects.toThrow('second');
    first.abort(new Error('first'));
    await expect(running).rejects.toThrow('first');
    await expect.poll(alive).toBe(0);
  });

  test("the output folder's regular files come back by name, up to their number", async () => {
    const sandbox = await open(kind);
    const leave = (script) => run(sandbox, `cd "$ELISYM_OUTPUT_DIR"; ${script}`, { maxOutputFileBytes: 1000 });
    const { file, files } = await leave(
      `printf 1 > 'b c'; printf 22 > .a; printf 3 > '-\n'; : > empty; mkdir sub; ln -s .a link; echo > "$ELISYM_OUTPUT_FILE"`,
    );
    expect([file, files.map(({ name, bytes }) => `${name}=${bytes}`)]).toEqual([
      undefined,
      ['-\n=3', '.a=22', 'b c=1'],
    ]);
    expect((await leave('for n in $(seq 33); do echo > $n; done')).end).toBe('file-limit');
  });

  test("a script gets its skill's variables and a file, and hands a file back", async () => {
    const bytes = randomBytes(500_000);
    const script = 'echo $TOKEN $(basename "$ELISYM_INPUT_FILE"); cp "$ELISYM_INPUT_FILE" "$ELISYM_OUTPUT_FILE"';
    const more = {
      env: { TOKEN: 'abc' },
      files: { ELISYM_INPUT_FILE: { name: '../../my phöto.png', ...contentOf(bytes) } },
      network: 'public',
    };
    const sandbox = await open(kind);
    const { stdout, file } = await run(sandbox, script, { ...more, maxOutputFileBytes: bytes.length });
    expect([stdout, file.equals(bytes)]).toEqual(['abc _.._my_phöto.png\n', true]);
    const over = await run(sandbox, script, { ...more, maxOutputFileBytes: bytes.length - 1 });
    expect([over.end, over.file]).toEqual(['file-limit', undefined]);
    expect(await run(sandbox, 'exit 42', { maxOutputFileBytes: 1 })).toEqual({ end: 42, stdout: '', stderr: '' });
  });

  test('a file is opened only when a slot is free, and the slot is kept until the files have been taken', async () => {
    const sandbox = await open(kind, { slots: 1 });
    const steps = [];
    const copy = (name) =>
      run(sandbox, 'cp "$ELISYM_INPUT_FILE" "$ELISYM_OUTPUT_FILE"', {
        files: {
          ELISYM_INPUT_FILE: {
            name,
            size: 1,
            open: () => steps.push(`open ${name}`) && contentOf(Buffer.from(name)).open(),
          },
        },
        maxOutputFileBytes: 1,
        onFiles: async ({ file }) => void steps.push(`took ${await readWhole(file)}`),
      });
    await Promise.all([copy('a'), copy('b')]);
    expect(steps).toEqual(['open a', 'took a', 'open b', 'took b']);
  });

  test('a script does not start on a file that breaks off, and does start on an empty one', async () => {
    const sandbox = await open(kind);
    const count = (file) => run(sandbox, 'wc -c < "$ELISYM_INPUT_FILE"', { files: { ELISYM_INPUT_FILE: file } });
    async function* broken() {
      yield Buffer.from('half');
      throw new Error('broke off');
    }
    await expect(count({ name: 'a', size: 8, open: broken })).rejects.toThrow('broke off');
    expect((await count({ name: 'a', ...contentOf(Buffer.alloc(0)) })).stdout).toBe('0\n');
  });

  test('thousands of output files end as too many, and not at the time limit', async () => {
    const script = `cd "$ELISYM_OUTPUT_DIR"; perl -e 'for (1..9000) { open(my $file, ">", $_); print $file 1 }'`;
    expect((await run(await open(kind), script, { maxOutputFileBytes: 100_000 })).end).toBe('file-limit');
  });

  test('a flood of standard error is read in few pieces, and its end is kept', async () => {
    let reads = 0;
    const observer = { onStderr: () => reads++, onMemory() {} };
    const sandbox = await open(kind);
    expect((await run(sandbox, 'yes >&2', { timeoutMs: 500, observer })).end).toBe('time-limit');
    expect(reads).toBeLessThan(400);
    const { end, stderr } = await run(sandbox, 'seq 1000000 >&2');
    expect([end, stderr.slice(-14)]).toEqual([0, '999999\n1000000']);
  });

  test('endless output is cut at the cap', async () => {
    const { end, stdout } = await run(await open(kind), 'yes');
    expect([end, stdout.length]).toEqual(['output-limit', 10_000]);
  });
});

test.each([
  ['more names than fit a command line', 'for (1..9000) { open(my $file, ">", "x" x 240 . $_) }', 8000],
  ['links', 'symlink "x", $_ for 1..200', 100],
  ['a tree too deep to measure', 'for (1..50) { mkdir "d" x 100; chdir "d" x 100 }', 100],
])('a cache that is filled with %s is emptied', async (_, fill, entries) => {
  const cache = { folder: join(home, 'cache'), maxBytes: entries * 4096 };
  mkdirSync(cache.folder);
  await run(await open('bubblewrap'), ['perl', '-e', `chdir $ENV{ELISYM_CACHE_DIR}; ${fill}`], { cache });
  expect(readdirSync(cache.folder)).toEqual([]);
});

test('a script reads its own folder, cannot change it, and sees nothing else of the home', async () => {
  write('skills/mine/data', 'mine\n');
  write('skills/other/data', 'other\n');
  write('.elisym/config.toml', 'key\n');
  const script = `cat data ../other/data ${home}/.elisym/config.toml; touch new`;
  const { stdout, stderr } = await run(await open('bubblewrap'), script);
  expect(stdout).toBe('mine\n');
  expect(stderr).toContain('Read-only file system');
  expect(existsSync(join(folder, 'new'))).toBe(false);
});

test('an interpreter behind a shim in the home runs with its library, and the home stays hidden', async () => {
  const prefix = join(home, '.pyenv/versions/3');
  const python = `#!/bin/sh\n[ "$1" = -c ] && echo "$0" || cat ${prefix}/lib/os ${home}/notes`;
  write('.pyenv/versions/3/bin/python3', python, 0o755);
  write('.pyenv/versions/3/lib/os', 'library');
  write('.pyenv/shims/python3', `#!/bin/sh\nexec ${prefix}/bin/python3 "$@"`, 0o755);
  write('notes', 'private');
  const sandbox = await open('bubblewrap', { path: join(home, '.pyenv/shims') });
  expect((await run(sandbox, ['python3', 'tool.py'])).stdout).toBe('library');
});

test('a link in place of the output file hands over nothing of ours', async () => {
  write('notes', 'private');
  const script = `ln -s ${home}/notes "$ELISYM_OUTPUT_FILE"`;
  const { end, file } = await run(await open('bubblewrap'), script, { maxOutputFileBytes: 100 });
  expect([end, file]).toEqual([0, undefined]);
});

test('a script reads files of its skill that only their owner may', async () => {
  write('skills/mine/private', 'mine', 0o600);
  expect((await run(await open('bubblewrap'), 'test -r private && cat private')).stdout).toBe('mine');
});

test("the agents' folder stays hidden from a skill that contains it or lies in it", async () => {
  write('skills/mine/state/agents/a/config.toml', 'key');
  write('skills/mine/state/agents/a/skills/inner/data', 'inner');
  symlinkSync(folder, join(home, 'link'));
  const agent = join(folder, 'state/agents/a');
  const sandbox = await createSandbox('bubblewrap', { HOME: home, ELISYM_HOME: join(folder, 'state') });
  const within = (path) => ({
    command: ['sh', '-c', `find . ${agent} -type f -exec cat {} +`],
    folder: path,
    cwd: path,
  });
  const seen = async (path) => (await run(sandbox, '', within(path))).stdout;
  expect([await seen(folder), await seen(join(home, 'link'))]).toEqual(['', '']);
  expect(await seen(join(agent, 'skills/inner'))).toBe('innerinner');
  for (const path of [agent, home]) expect(sandbox.problemWith(within(path))).toContain('a folder of its own');
});

test('Python finds the packages of pip install --user and of a venv, and nothing beside them', async () => {
  const python = (...args) => execFileSync('/usr/bin/python3', args, { env: { HOME: home } }).toString();
  const packages = relative(home, python('-c', 'import site; print(site.getusersitepackages(), end="")'));
  python('-m', 'venv', '--without-pip', join(home, 'project'));
  write(`${packages}/mine.py`, 'print("user")');
  write(`${packages.replace('.local', 'project')}/mine.py`, 'print("venv")');
  write('.local/share/notes', 'private');
  write('project/.env', 'private');
  const script = `python3 -c 'import mine'; cat ${home}/.local/share/notes ${home}/project/.env`;
  const output = async (path) => (await run(await open('bubblewrap', { path }), script)).stdout;
  expect([await output('/usr/bin'), await output(join(home, 'project/bin'))]).toEqual(['user\n', 'venv\n']);
});

test('a script runs without its executable bit', async () => {
  write('skills/mine/run', '#!/usr/bin/env node\r\nconsole.log(process.argv[2])\r\n');
  expect((await run(await open('bubblewrap'), ['./run', '$(a b)'])).stdout).toBe('$(a b)\n');
});

test('waiting for a slot does not count against the time-out', async () => {
  const sandbox = await open('bubblewrap', { slots: 1 });
  const ends = [];
  const runs = [run(sandbox, 'sleep 1.5; exit 3'), run(sandbox, 'exit 4', { timeoutMs: 1200 })];
  await Promise.all(runs.map(async (each) => ends.push((await each).end)));
  expect(ends).toEqual([3, 4]);
});

test('a missing program or bubblewrap is named before any job', async () => {
  const script = { command: ['no-such-program'], folder, cwd: folder };
  expect(await sandboxProblem()).toBeUndefined();
  expect((await open('bubblewrap')).problemWith(script)).toBe('no-such-program is not on the PATH; install it');
  const problem = (await createSandbox('bubblewrap', { PATH: home })).problemWith(script);
  expect(problem).toMatch(/install bubblewrap.*--sandbox none/);
  expect([problem, 'no key'].map(isLackOfSandbox)).toEqual([true, false]);
});
