import { locateTomlKey, MalformedFile, type Parsed, parseToml, readYaml } from '../documents/index.ts';

export type Dialect = 'toml' | 'yaml';

export interface FrontMatter extends Parsed {
  dialect: Dialect;
  body: string;
}

const isFence = (line: string): boolean => line.trimEnd() === '---';

/** Splits a SKILL.md and parses what lies between the `---` lines, or throws `MalformedFile`. */
export function readFrontMatter(text: string): FrontMatter {
  const lines = text.split('\n');
  const open = lines.findIndex((line) => line.trim() !== '');
  if (!isFence(lines[open]?.trim() ?? '')) {
    throw new MalformedFile(Math.max(1, open + 1), 'the file must begin with a line of only ---, then TOML or YAML');
  }
  const close = lines.findIndex((line, index) => index > open && isFence(line));
  if (close < 0) throw new MalformedFile(open + 1, 'the front matter never ends; close it with a line of only ---');

  // Blank lines stand in for the opening, so that the parsers' line numbers are the file's.
  const head = lines.slice(0, close).fill('', 0, open + 1);
  const first = head.find((line) => !/^\s*(#|$)/.test(line)) ?? '';
  const dialect = /^\s*(\[|[\w."'-]+\s*=)/.test(first) ? 'toml' : 'yaml';
  const body = lines.slice(close + 1).join('\n');
  return { ...(dialect === 'toml' ? readToml(head) : readYaml(head)), dialect, body: body.trim() };
}

function readToml(lines: string[]): Parsed {
  const source = lines.join('\n');
  const priceLine = locateTomlKey(source, ['price']);
  const quoted = lines.map((line, index) => (index + 1 === priceLine ? quoteValue(line) : line));
  return { data: parseToml(quoted.join('\n')), lineOf: (path) => locateTomlKey(source, path) };
}

function quoteValue(line: string): string {
  const [, key, value] = /^([^=]+=\s*)([^\s"'#“”„‘][^#]*)/.exec(line) ?? [];
  return value ? `${key}${JSON.stringify(value.trim().replace(/(?<=\d)_(?=\d)/g, ''))}` : line;
}
