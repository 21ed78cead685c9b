import { type AST, getStaticTOMLValue, parseTOML } from 'toml-eslint-parser';

/** Keys and array indexes from the top of a document, as in a zod issue. */
export type KeyPath = readonly PropertyKey[];

/**
 * Finds the lines of keys in valid TOML. For a key that is missing, it gives the line of the nearest table around it,
 * or undefined when that is the document itself.
 */
export function tomlLineFinder(toml: string): (path: KeyPath) => number | undefined {
  let lines: Map<string, number> | undefined;
  return function lineOf(path): number | undefined {
    if (path.length === 0) return undefined;
    lines ??= keyLines(toml);
    return lines.get(path.join('.')) ?? lineOf(path.slice(0, -1));
  };
}

function keyLines(toml: string): Map<string, number> {
  const lines = new Map<string, number>();
  function visit(node: AST.TOMLTable | AST.TOMLKeyValue, parent: KeyPath): void {
    const path = node.type === 'TOMLTable' ? node.resolvedKey : [...parent, ...getStaticTOMLValue(node.key)];
    for (let length = 1; length <= path.length; length++) {
      const id = path.slice(0, length).join('.');
      if (!lines.has(id)) lines.set(id, node.loc.start.line);
    }
    if (node.type === 'TOMLTable') for (const child of node.body) visit(child, path);
  }
  for (const node of parseTOML(toml, { tomlVersion: '1.1' }).body[0].body) visit(node, []);
  return lines;
}
