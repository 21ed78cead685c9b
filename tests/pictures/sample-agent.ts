import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { createLocalAgent, startBlossom, startChain, startRelay } from '@elisym-fleet/localnet';
import { openEmbedded } from '@elisym-fleet/postgres-server';
import pg from 'pg';
import { ELISYM, Program } from '../support/program.ts';
import { seedJobs } from '../support/seed.ts';

export interface SampleAgent {
  webUrl: string;
  shopUrl: string;
}

/** The skills that `seedJobs` books jobs for, at the same prices. */
const SKILLS = {
  summarize: 'price: 0.01\ndescription: Picks the key sentences and terms of a text in any language.',
  translate: 'price: 0.25\ntoken: usdc\ndescription: Translates a text, and keeps its tone and layout.',
  'site-status': 'price: 0.002\ndescription: Checks whether a website is up, and how quickly it answers.',
  'stock-price': 'price: 0.005\ndescription: Gives the latest price of a share, and how it has moved today.',
  'whois-lookup': 'price: 0.001\ndescription: Finds out who registered a domain, and when it expires.',
};
const JOBS = 2400;
const START_MS = 90_000;

/** Nobody buys these skills, so a fixed text stands in for their work, and no sandbox or model is needed. */
async function writeSkills(folder: string): Promise<void> {
  for (const [name, about] of Object.entries(SKILLS)) {
    const skill = join(folder, 'skills', name);
    const fields = `name: ${name}\ncapabilities: [${name}]\n${about}`;
    await mkdir(skill, { recursive: true });
    await writeFile(join(skill, 'SKILL.md'), `---\n${fields}\nmode: static-file\noutput_file: result.txt\n---\n`);
    await writeFile(join(skill, 'result.txt'), 'A sample result');
  }
}

/** Starts an agent on loopback, with a month of made-up jobs. `cleanUp` collects what must be stopped, oldest first. */
export async function startSampleAgent(cleanUp: (() => unknown)[]): Promise<SampleAgent> {
  const folder = await mkdtemp(join(tmpdir(), 'elisym-pictures-'));
  cleanUp.push(() => rm(folder, { recursive: true, force: true, maxRetries: 10 }));
  const [relay, chain, blossom] = await Promise.all([startRelay(), startChain(), startBlossom()]);
  cleanUp.push(() => Promise.all([relay.stop(), chain.stop(), blossom.stop()]));
  const database = await openEmbedded(join(folder, 'postgres'));
  cleanUp.push(() => database.release());

  const localnet = { relayUrls: [relay.url], rpcUrl: chain.url, blossomUrl: blossom.url };
  const { name, address } = await createLocalAgent(folder, 'seller', localnet, {
    description: 'Small jobs on texts, sites and markets, done in seconds.',
    shop: { contact: 'help@example.com' },
  });
  chain.fund(address, { asset: 'sol', amount: 7_000_000_000n });
  chain.fund(address, { asset: 'usdc', amount: 100_000_000n });
  await writeSkills(folder);

  const ports = ['--web-listen', '--shop-listen', '--metrics-listen'].flatMap((flag) => [flag, '127.0.0.1:0']);
  const program = new Program({
    command: [process.execPath, ELISYM, 'start', name, '--headless', ...ports],
    cwd: folder,
    env: { PATH: process.env.PATH, ELISYM_HOME: folder, DATABASE_URL: database.url },
  });
  cleanUp.push(() => program.stop());
  const [, webUrl = ''] = await waitFor(program, () => /"url":"([^"]+)","msg":"web pages"/.exec(program.output));
  const [, shopUrl = ''] = await waitFor(program, () => /"url":"([^"]+)","msg":"shop"/.exec(program.output));
  // Until every service has reported, the pages begin with a warning that the skills are closed.
  await waitFor(program, () => isSelling(program));

  const sql = new pg.Client(database.url);
  await sql.connect();
  await seedJobs(sql, JOBS).finally(() => sql.end());
  return { webUrl, shopUrl };
}

/** Whether `elisym status` says that the agent which `start` runs is selling. */
async function isSelling(start: Program): Promise<boolean> {
  const status = new Program({ ...start.launch, command: [process.execPath, ELISYM, 'status', '--json'] });
  return (await status.exited) === 0 && JSON.parse(status.stdout).open;
}

/** Calls `look` until it finds something. Vitest's own waiting works only inside a test. */
async function waitFor<T>(start: Program, look: () => T | Promise<T>): Promise<NonNullable<T>> {
  const deadline = performance.now() + START_MS;
  while (start.isRunning && performance.now() < deadline) {
    const found = await look();
    if (found) return found;
    await setTimeout(250);
  }
  throw new Error(`the sample agent did not start:\n${start.output}`);
}
