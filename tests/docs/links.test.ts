import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const root = new URL('../../', import.meta.url);
const manual = readdirSync(new URL('docs/', root))
  .filter((file) => file.endsWith('.md'))
  .map((file) => `docs/${file}`);
const pages = ['README.md', 'CONTRIBUTING.md', ...manual];

const proseOf = (page: URL): string => readFileSync(page, 'utf8').replace(/^```.*?^```/gms, '');

/** As GitHub makes them from the headings. */
function anchorsOf(page: URL): string[] {
  return [...proseOf(page).matchAll(/^#+ (.+)/gm)].map(([, heading = '']) =>
    `#${heading.toLowerCase().replace(/[^\w -]/g, '')}`.replaceAll(' ', '-'),
  );
}

const linksOf = (page: URL): string[] => proseOf(page).match(/(?<=\]\()(?!https?:)[^)]+/g) ?? [];

test('every relative link leads to a file, and to a heading in it', () => {
  const broken = pages.flatMap((name) => {
    const page = new URL(name, root);
    return linksOf(page)
      .filter((link) => {
        const target = new URL(link, page);
        return !existsSync(target) || (target.hash !== '' && !anchorsOf(target).includes(target.hash));
      })
      .map((link) => `${name}: ${link}`);
  });
  expect(broken).toEqual([]);
});

test('the README links to every page', () => {
  expect(linksOf(new URL('README.md', root))).toEqual(expect.arrayContaining(manual));
});

test('every source path that a page names exists', () => {
  const paths = pages.flatMap(
    (name) =>
      proseOf(new URL(name, root)).match(/(?<=`)(apps|packages|tests|bench|scripts|docker|deploy)\/[\w./-]+(?=`)/g) ??
      [],
  );
  expect(paths).not.toEqual([]);
  expect(paths.filter((path) => !existsSync(new URL(path, root)))).toEqual([]);
});
