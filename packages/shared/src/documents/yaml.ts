import { type Document, isMap, isNode, isPair, isScalar, isSeq, LineCounter, parseDocument, visit } from 'yaml';
import { describeError } from '../log/index.ts';
import type { KeyPath } from './key-line.ts';
import { invisibleCharacterAdvice, MalformedFile } from './problem.ts';

export interface Parsed {
  /** Numbers stay text, exactly as written, because a price or an id would lose digits as a float. */
  data: unknown;
  /** The same with numbers, booleans and nulls as the language reads them, for a value that is passed on as JSON. */
  typedData(): unknown;
  lineOf(path: KeyPath): number | undefined;
  /** Every text value, with its line breaks as they are in the file. */
  texts: { path: KeyPath; text: string }[];
  /** The comments that follow unquoted values, where a `#` may have been meant as text. */
  comments?: { path: KeyPath; text: string; isProse: boolean }[];
}

/** The keys whose values are sentences, and so may hold a colon or begin with a quotation. */
const PROSE = /^(description|content_warning|display_name|title|summary|example)$/;

/** Puts a sentence in quotes. YAML refuses `description: Note: this`, although its meaning is plain. */
function quoteProse(line: string): string {
  const [, lead, key = '', value = ''] = /^([\s-]*(\w+):\s+)([^\s"'|>].*)$/.exec(line) ?? [];
  return PROSE.test(key) ? `${lead}${JSON.stringify(value.trim())}` : line;
}

/** Advice for a line that does not parse, if it shows a common mistake that the parser would not name. */
function commonMistake(line: string): string | undefined {
  if (/^\s*```/.test(line)) return 'remove the lines of backticks';
  if (/^ *\t/.test(line)) return 'YAML allows no tab at the start of a line; indent with spaces';
  return invisibleCharacterAdvice(line.replace(/: +\S.*/, ''));
}

function parseYaml(lines: string[]): { document: Document; lineAt(offset: number): number } {
  const lineCounter = new LineCounter();
  const document = parseDocument(lines.join('\n'), { lineCounter, prettyErrors: false, logLevel: 'error' });
  return { document, lineAt: (offset) => lineCounter.linePos(offset).line };
}

/** Parses YAML with every scalar left as text, for `normalizeValues` to convert. Throws `MalformedFile`. */
export function readYaml(lines: string[]): Parsed {
  const asWritten = parseYaml(lines);
  const faulty = new Set(asWritten.document.errors.map(({ pos }) => asWritten.lineAt(pos[0])));
  const mended = lines.map((line, index) => (faulty.has(index + 1) ? quoteProse(line) : line));
  const source = mended.join('\n');
  const { document, lineAt } = parseYaml(mended);
  const [error] = document.errors;
  if (error) {
    const at = lineAt(error.pos[0]);
    const mistake = commonMistake(mended[at - 1] ?? '');
    if (mistake) throw new MalformedFile(at, mistake);
    const advice = error.code === 'BLOCK_AS_IMPLICIT_KEY' ? '; put a value that holds ": " in quotes' : '';
    throw new MalformedFile(at, `not valid YAML: ${firstLine(error)}${advice}`);
  }
  const comments: NonNullable<Parsed['comments']> = [];
  const texts: Parsed['texts'] = [];
  visit(document, {
    Scalar(key, node, ancestors) {
      // Keep the source text: YAML would read the model name 4.10 as the number 4.1, and would round a price.
      if (node.value !== null) node.value = node.source;
      const pair = ancestors.at(-1);
      const isProse = isPair(pair) && PROSE.test(String(pair.key));
      const path = pathTo([...ancestors, node]);
      const [start = 0, end = 0] = node.range ?? [];
      if (key !== 'key') texts.push({ path, text: source.slice(start, end) });
      const text = /^[ \t]*#(.*)/.exec(source.slice(end))?.[1];
      if (node.type === 'PLAIN' && text !== undefined) comments.push({ path, text, isProse });
      if (isProse) return;
      if (node.type !== 'PLAIN' || !/^[“”„‘’«]/.test(node.source ?? '')) return;
      throw new MalformedFile(lineAt(start), 'replace the curly quotes with straight ones (")');
    },
  });

  function lineOf(path: KeyPath): number | undefined {
    if (path.length === 0) return undefined;
    const parent = document.getIn(path.slice(0, -1), true);
    const last = path.at(-1);
    let node: unknown;
    if (isMap(parent)) node = parent.items.find(({ key }) => isScalar(key) && key.value === last)?.key;
    if (isSeq(parent)) node = parent.items[Number(last)];
    return isNode(node) && node.range ? lineAt(node.range[0]) : lineOf(path.slice(0, -1));
  }

  try {
    // A key that has no value is treated as if it were absent.
    const data = document.toJS({ reviver: (_key, value) => value ?? undefined }) ?? {};
    return { data, typedData: () => parseYaml(mended).document.toJS(), lineOf, texts, comments };
  } catch (cause) {
    throw new MalformedFile(1, `not valid YAML: ${firstLine(cause)}`);
  }
}

function pathTo(nodes: readonly unknown[]): KeyPath {
  return nodes.flatMap((node, depth): KeyPath => {
    if (isPair(node)) return [String(node.key)];
    return isSeq(node) ? [node.items.indexOf(nodes[depth + 1])] : [];
  });
}

function firstLine(error: unknown): string {
  return describeError(error).replace(/\n[\s\S]*/, '');
}
