import { readFileSync } from 'node:fs';
import type { Command } from 'commander';
import { expect, test } from 'vitest';
import { createProgram } from './program.ts';

function commandsUnder(parent: Command, path: string[] = []): [string, Command][] {
  return parent.commands.flatMap((command) => {
    const words = [...path, command.name()];
    return [[words.join(' '), command], ...commandsUnder(command, words)];
  });
}

/** The text under each heading, by the commands that the heading names. */
const sections = new Map(
  readFileSync(new URL('../../../docs/cli.md', import.meta.url), 'utf8')
    .split(/^#{2,} /m)
    .flatMap((section) => {
      const [heading = ''] = section.split('\n');
      return [...heading.matchAll(/`(.+?)`/g)].map(([, name]) => [name, section]);
    }),
);

test('the manual has a section for every command, with all of its flags and no others', () => {
  const declared = commandsUnder(createProgram())
    // A mere group has nothing to tell but its members.
    .filter(([name, command]) => sections.has(name) || command.commands.length === 0)
    .map(([name, { options }]) => [name, new Set(options.flatMap(({ short, long }) => [short ?? [], long].flat()))]);
  const documented = [...sections].map(([name, text]) => [name, new Set(text.match(/(?<=[`[| ])--?[a-z][a-z\d-]*/g))]);
  const expected = Object.fromEntries(declared);
  // Plain `jobs` is `jobs list`.
  for (const group of ['jobs', 'messages']) expected[group] = expected[`${group} list`];
  expect(Object.fromEntries(documented)).toEqual(expected);
});
