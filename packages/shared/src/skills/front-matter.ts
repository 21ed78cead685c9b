import {
  locateTomlKey,
  MalformedFile,
  opensFrontMatter,
  type Parsed,
  parseToml,
  readYaml,
  splitFrontMatter,
  textsIn,
} from '../documents/index.ts';

export type Dialect = 'toml' | 'yaml';

export interface FrontMatter extends Parsed {
  dialect: Dialect;
  body: string;
}

/** Splits a SKILL.md and parses what lies between the `---` lines, or throws `MalformedFile`. */
export function readFrontMatter(text: string): FrontMatter {
  const split = splitFrontMatter(text);
  if (!split) {
    const firstLine = text.slice(0, Math.max(0, text.search(/\S/))).split('\n').length;
    const fault = opensFrontMatter(text)
      ? 'the front matter never ends; close it with a line of only ---'
      : 'the file must begin with a line of only ---, then TOML or YAML';
    throw new MalformedFile(firstLine, fault);
  }
  const { head, body } = split;
  const first = head.find((line) => !/^\s*(#|$)/.test(line)) ?? '';
  const dialect = /^\s*(\[|[\w."'-]+\s*=)/.test(first) ? 'toml' : 'yaml';
  return { ...(dialect === 'toml' ? readToml(head) : readYaml(head)), dialect, body };
}

function readToml(lines: string[]): Parsed {
  const source = lines.join('\n');
  const priceLine = locateTomlKey(source, ['price']);
  const quoted = lines.map((line, index) => (index + 1 === priceLine ? quoteValue(line) : line));
  const data = parseToml(quoted.join('\n'));
  return { data, texts: textsIn(data), lineOf: (path) => locateTomlKey(source, path) };
}

function quoteValue(line: string): string {
  const [, key, value] = /^([^=]+=\s*)([^\s"'#“”„‘][^#]*)/.exec(line) ?? [];
  return value ? `${key}${JSON.stringify(value.trim().replace(/(?<=\d)_(?=\d)/g, ''))}` : line;
}
