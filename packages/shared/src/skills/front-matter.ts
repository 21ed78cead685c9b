import {
  MalformedFile,
  opensFrontMatter,
  type Parsed,
  parseToml,
  readYaml,
  splitFrontMatter,
  textsIn,
  tomlLineFinder,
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

/** The price is put in quotes before it is parsed: as a float it would lose digits, and `0,01` would get no advice. */
function readToml(lines: string[]): Parsed {
  const quoted = lines.map(quotePrice);
  // The line finder needs valid TOML, and this throws the better error.
  parseToml(quoted.join('\n'));
  const lineOf = tomlLineFinder(quoted.join('\n'));
  // Any other line that looks like a price, as in a long text, stays as it was written.
  const priceLine = lineOf(['price']);
  const data = parseToml(lines.map((line, index) => (index + 1 === priceLine ? quoted[index] : line)).join('\n'));
  return { data, typedData: () => data, texts: textsIn(data), lineOf };
}

function quotePrice(line: string): string {
  const [, key, value, comment] = /^(\s*["']?price["']?\s*=\s*)([^\s"'#“”„‘[{][^#"']*)(#.*|$)/.exec(line) ?? [];
  return value ? `${key}${JSON.stringify(value.trim().replace(/(?<=\d)_(?=\d)/g, ''))}${comment}` : line;
}
