import { readFile, writeFile } from 'node:fs/promises';
import { ownFilesIn } from './sources.ts';

const NAME = '(?:claude[_-])?(?:base[_-]?dir|skill[_-]?(?:dir|root|path|folder|base[_-]?dir|directory))';
/** Such as `{baseDir}`, `{{skill_dir}}`, `${CLAUDE_SKILL_DIR}` and `<skill-dir>`. */
const BRACKETED = String.raw`\{\{ ?${NAME} ?\}\}|\$?\{${NAME}\}|<(?:${NAME}|path-to-skill)>`;
/** Such as `$SKILL_DIR`. `$BASE_DIR` is left alone, since examples often set one of their own. */
const VARIABLE = String.raw`\$(?:claude_)?skill_(?:dir|root|path)\b`;
/** Where assistants install skills, such as `~/.claude/skills/`, `/mnt/skills/public/` and `$CODEX_HOME/skills/`. */
const INSTALLED = String.raw`(?<![\w/.:-])(?:(?:~|\$\{?\w+\}?|\.)?/?(?:\.[\w-]+/)?|/mnt/)skills/(?:public/|user/|examples/)?`;

/** Replaces each way of naming the skill's own folder with `.`, since a workspace's commands start in that folder. */
export function withLocalPaths(text: string, folderName: string): string {
  const own = String.raw`${INSTALLED}${folderName.replace(/\W/g, '\\$&')}(?![\w-])`;
  return text.replace(new RegExp(`${BRACKETED}|${VARIABLE}|${own}`, 'gi'), '.');
}

/** Does that in the Markdown files beside SKILL.md, which the model reads too. */
export async function localiseReferences(folder: string, folderName: string): Promise<void> {
  for (const file of (await ownFilesIn(folder)).filter((each) => /(?<!\/skill)\.md$/i.test(each))) {
    // Latin-1 keeps every byte as it is, whatever the file's encoding.
    const text = await readFile(file, 'latin1');
    const local = withLocalPaths(text, folderName);
    if (local !== text) await writeFile(file, local, 'latin1');
  }
}
