import { isDeepStrictEqual } from 'node:util';
import { parse, stringify } from 'smol-toml';
import { type ConfigDocument, copyOf, isTable } from './document.ts';

/**
 * `document` as TOML, with the comments and layout of the `earlier` text. It is written afresh, without them, if the
 * patched text would not parse to `document` or would still show one of the `hidden` secrets, as in a comment.
 */
export async function renderToml(document: ConfigDocument, earlier: string, hidden: string[]): Promise<string> {
  const afresh = `${stringify(document).trimEnd()}\n`;
  const { patch } = await import('@decimalturn/toml-patch');
  try {
    // The library extends an array of tables, but cannot begin one.
    const held = parse(earlier);
    const headings = Object.entries(document).flatMap(([key, value]) =>
      Array.isArray(value) && value.some(isTable) && !(key in held) ? `\n[[${key}]]\n` : [],
    );
    const text = patch(earlier + headings.join(''), copyOf(document));
    const leaks = hidden.some((secret) => text.includes(secret) && !afresh.includes(secret));
    return !leaks && isDeepStrictEqual(copyOf(parse(text)), copyOf(parse(afresh))) ? text : afresh;
  } catch {
    return afresh;
  }
}
