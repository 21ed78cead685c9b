import { randomInt } from 'node:crypto';
import { mkdir, mkdtemp, readFile, rm, symlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ELISYM, Program } from '../support/program.ts';

interface Step {
  command: string;
  /** Lines that it must print, where `…` stands for any text. */
  shown: string[];
}

/** The commands that the reader leaves running, and what they print once they serve. */
const SERVERS = new Map([
  ['localnet', /runs until/],
  ['start', /relay connected/],
]);

/** Only `console` blocks are run: the `sh` ones reach public relays and nodes. */
function stepsIn(page: string): Step[] {
  return [...page.matchAll(/^```console\n(.*?)^```/gms)]
    .flatMap(([, block = '']) => block.split(/^\$ /m).slice(1))
    .map((step) => {
      const [command = '', ...shown] = step.trim().split('\n');
      return { command, shown };
    });
}

function patternOf(line: string): RegExp {
  return new RegExp(`^${line.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&').replaceAll('…', '.*')}$`, 'm');
}

test("the tutorial's commands end in a paid job, and print what it shows", async () => {
  // Localnet's ports are fixed, so a loopback address of its own keeps this run apart from any other.
  const host = `127.${randomInt(1, 255)}.${randomInt(1, 255)}.${randomInt(1, 255)}`;
  const page = await readFile(new URL('../../docs/tutorial.md', import.meta.url), 'utf8');
  const steps = stepsIn(page.replaceAll('127.0.0.1', host).replace('$ elisym localnet', `$& --host ${host}`));
  expect(steps.map(({ command }) => command.split(' ')[1])).toEqual(expect.arrayContaining(['hire', 'earnings']));

  const root = await mkdtemp(join(tmpdir(), 'tutorial-'));
  const [bin, cwd] = [join(root, 'bin'), join(root, 'work')];
  await Promise.all([mkdir(bin), mkdir(cwd)]);
  await symlink(ELISYM, join(bin, 'elisym'));
  const env = { PATH: `${bin}:${process.env.PATH}`, ELISYM_HOME: join(root, 'home') };
  const started: Program[] = [];
  onTestFinished(async () => {
    for (const program of started.toReversed()) await program.stop();
    await rm(root, { recursive: true, force: true });
  });

  for (const { command, shown } of steps) {
    const program = new Program({ command: ['sh', '-c', `exec ${command}`], cwd, env });
    started.push(program);
    const serving = SERVERS.get(command.split(' ')[1] ?? '');
    if (serving) await program.printed(serving);
    else expect(await program.exited, `${command}\n${program.output}`).toBe(0);
    for (const line of shown) expect(program.output, command).toMatch(patternOf(line));
  }
});
