import matter from 'gray-matter';

export interface SplitDocument {
  /** The lines of the file up to the closing `---`. The opening is blanked, so a parser's line numbers are the file's. */
  head: string[];
  body: string;
}

function refuseCode(): never {
  throw new Error('front matter is never run as code');
}

/** Passing options turns gray-matter's cache off. It only splits: our own parsers keep lines and exact numbers. */
const OPTIONS = {
  // With the line end, a longer rule of dashes inside a text does not close the front matter.
  delimiters: ['---', '---\n'] satisfies [string, string],
  engines: { yaml: () => ({}), javascript: refuseCode },
};

/** Whether the first line that is not blank holds only `---`. */
export const opensFrontMatter = (text: string): boolean => /^---[^\S\n]*(\n|$)/.test(text.trimStart());

/** Undefined unless the text begins with front matter between two lines of `---`. */
export function splitFrontMatter(text: string): SplitDocument | undefined {
  if (!opensFrontMatter(text)) return undefined;
  const source = `${text.trimStart().replace(/^---[^\S\n]+$/gm, '---')}\n`;
  const file = matter(source, OPTIONS);
  // gray-matter takes front matter that never closes to be the whole file.
  if (`---${file.matter}` === source) return undefined;
  const blankLines = text.slice(0, text.search(/\S/)).replace(/[^\n]/g, '');
  return { head: (blankLines + file.matter).split('\n'), body: file.content.trim() };
}
