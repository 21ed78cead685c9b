import { isDeepStrictEqual } from 'node:util';
import { parse, stringify } from 'smol-toml';
import { type ConfigDocument, copyOf } from './document.ts';

/**
 * `document` as TOML, with the comments and layout of `earlier`. They give way if the patched text would say
 * anything else than `document`, or would still show one of `hidden`, as a key in a comment does.
 */
export async function renderToml(document: ConfigDocument, earlier: string, hidden: string[]): Promise<string> {
  const afresh = `${stringify(document).trimEnd()}\n`;
  const { patch } = await import('@decimalturn/toml-patch');
  try {
    const text = patch(earlier, copyOf(document));
    const leaks = hidden.some((secret) => text.includes(secret) && !afresh.includes(secret));
    return !leaks && isDeepStrictEqual(copyOf(parse(text)), copyOf(parse(afresh))) ? text : afresh;
  } catch {
    return afresh;
  }
}
