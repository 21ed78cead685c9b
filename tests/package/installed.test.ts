import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { chmod, cp, mkdir, mkdtemp, readdir, readFile, rm, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { parsePublicKey } from '@elisym-fleet/shared/protocol';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { Program } from '../support/program.ts';
import { createWorld, order } from '../support/world.ts';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const NOBODY = ['setpriv', '--reuid=65534', '--regid=65534', '--clear-groups'];

const run = promisify(execFile);
const scratch = await mkdtemp(join(tmpdir(), 'elisym-package-'));
const prefix = join(scratch, 'installed');
const installed = join(prefix, 'node_modules/elisym-fleet');
let packed: string[];

/** Packing rebuilds dist, which other tests are running from. The copy borrows the dependencies. */
async function copyCheckout(copy: string) {
  const borrowed: string[] = [];
  const filter = (path: string) => {
    if (basename(path) === 'node_modules') borrowed.push(path);
    return !['node_modules', 'dist', '.git', '.turbo'].includes(basename(path));
  };
  await cp(ROOT, copy, { recursive: true, filter });
  for (const path of borrowed) await symlink(path, join(copy, relative(ROOT, path)));
}

beforeAll(async () => {
  await chmod(scratch, 0o755);
  const cwd = join(scratch, 'checkout');
  await copyCheckout(cwd);
  await mkdir(join(cwd, 'apps/admin-cli/dist'));
  await writeFile(join(cwd, 'apps/admin-cli/dist/stale.js'), '');
  const [{ filename, files }] = JSON.parse((await run('npm', ['pack', '--json'], { cwd })).stdout);
  packed = files.map(({ path }) => path);
  const flags = ['--prefer-offline', '--ignore-scripts', '--no-audit', '--no-fund'];
  await run('npm', ['install', '--prefix', prefix, ...flags, join(cwd, filename)], { cwd: scratch });
  await rm(cwd, { recursive: true });
}, 300_000);

afterAll(() => rm(scratch, { recursive: true, force: true }));

/** Someone in an empty folder. Under root this is a user who cannot write to the install, which ran no scripts. */
async function operator() {
  const cwd = await mkdtemp(join(scratch, 'operator-'));
  await chmod(cwd, 0o777);
  const env = { PATH: `${join(prefix, 'node_modules/.bin')}:${process.env.PATH}`, HOME: cwd };
  return (...words: string[]) => {
    const program = new Program({ command: [...(process.getuid() === 0 ? NOBODY : []), ...words], cwd, env });
    onTestFinished(async () => void (await program.stop()));
    return program;
  };
}

async function outputOf(program: Program) {
  expect(await program.exited, program.output).toBe(0);
  return program.stdout;
}

test('the package holds the program, its data and its licences, and no sources, tests or stale chunks', async () => {
  const dist = 'apps/admin-cli/dist';
  expect(packed).toContain(`${dist}/guest/preload.cjs`);
  expect(packed).toContain(`${dist}/migrations/meta/_journal.json`);
  expect(packed).toContain(`${dist}/bull-board/dist/index.ejs`);
  expect(packed).toContain(`${dist}/static/style.css`);
  expect(packed).toContain('deploy/alerts.yml');
  expect(await readdir(join(installed, 'skills'))).toEqual(await readdir(join(ROOT, 'skills')));
  expect(packed.filter((path) => /\.tsx?$|\.test\.|^(tests|scripts|packages)\/|stale/.test(path))).toEqual([]);
  const licences = await readFile(join(installed, dist, 'THIRD-PARTY-LICENCES.txt'), 'utf8');
  expect(licences).toMatch(/^== commander .*\n\n[^=]*Permission is hereby granted/m);
});

test('the installed package runs the demo', async () => {
  const shell = await operator();
  expect(await outputOf(shell('elisym', 'demo'))).toMatch(/^Payment .*^Result .*Key terms: trees/ms);
});

test('an agent that the installed package made sells a copy of a bundled skill', async () => {
  const { relays, chain, agent, customer } = await createWorld({ skills: {}, embedded: true });
  const shell = await operator();
  const init = shell('admin-cli', 'init', 'shop', '-y', '--json', '--relay', relays[0].url, '--rpc-url', chain.url);
  // The world's customers hire whoever has this key.
  agent.publicKey = parsePublicKey(JSON.parse(await outputOf(init)).npub);

  const unknown = shell('elisym', 'skills', 'new', 'digest', '--from', 'docs');
  expect(await unknown.exited).toBe(2);
  expect(unknown.stderr).toMatch(/no bundled skill "docs"; choose from .*summarize/);
  expect(existsSync(join(unknown.launch.cwd, 'skills/digest'))).toBe(false);
  const created = await outputOf(shell('elisym', 'skills', 'new', 'digest', '--from', 'summarize'));
  expect(created).toContain('Created skills/digest/scripts/summarize.mjs');

  const fleet = shell('elisym', 'start', '--headless');
  await fleet.printed(/"msg":"started"/);
  const buyer = customer();
  await buyer.ping(60_000);
  const job = await order(buyer, 'digest', 'Trees shade streets. Trees cool cities.');
  expect(JSON.stringify(await job.result())).toMatch(/Trees shade streets/);
  expect(await fleet.stop()).toBe(0);
});
