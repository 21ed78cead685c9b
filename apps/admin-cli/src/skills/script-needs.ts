import { isBuiltin } from 'node:module';
import { basename, extname } from 'node:path';

/* What a script needs, as far as its text shows. A wrong guess costs only a warning. */

export interface ScriptNeeds {
  programs: string[];
  pythonModules: string[];
  nodePackages: string[];
  network: boolean;
}

const INTERPRETERS: [ending: RegExp, program: string][] = [
  [/^\.py$/, 'python3'],
  [/^\.[cm]?[jt]s$/, 'node'],
  [/^\.(ba)?sh$/, 'bash'],
  [/^\.rb$/, 'ruby'],
  [/^\.pl$/, 'perl'],
  [/^\.php$/, 'php'],
];

/** Programs that need a desktop, privileges or another system, and so fail in a sandbox even where they are installed. */
export const UNUSABLE_PROGRAMS = [
  'osascript',
  'pbcopy',
  'pbpaste',
  'screencapture',
  'xdg-open',
  'brew',
  'docker',
  'sudo',
];
/** Programs that skills often call, and that a server often lacks. */
const COMMON_PROGRAMS = [
  ...['bun', 'curl', 'ffmpeg', 'ffprobe', 'gh', 'git', 'jq', 'libreoffice', 'magick', 'npx', 'pandoc', 'pdftoppm'],
  ...['pdftotext', 'qpdf', 'soffice', 'sqlite3', 'tesseract', 'unzip', 'uv', 'wget', 'yt-dlp'],
];
const PROGRAM = `(${[...UNUSABLE_PROGRAMS, ...COMMON_PROGRAMS].join('|')})`;
const SHELL_CALL = new RegExp(String.raw`(?:^|[|;&]|\$\(|\b(?:then|do|if|exec) )[ \t]*${PROGRAM}(?=\s|$)`, 'gm');
/** The start of a call's first argument, as in `run(["ffmpeg", …` or `exec("git status")`. */
const QUOTED_CALL = new RegExp(String.raw`(?:\(\s{0,40}\[?|= \[)\s{0,40}["'\x60]${PROGRAM}["'\x60 ]`, 'g');

/** Only imports at the margin, since one inside `try` or a function may be optional. */
const PYTHON_IMPORT = /^(?:from (\w+)[\w.]* import|import ([\w., ]+))/gm;
const NODE_IMPORT = /(?:\bfrom |^import |\brequire\()["']((?:@[\w.-]+\/)?\w[\w.-]*)(?:\/[^"'\n]*)?["']/gm;
const NETWORK = /^[ \t]*(import|from) (requests|httpx|aiohttp|urllib\.request)\b|\bfetch\(|\b(curl|wget) /m;
const KEY =
  /(?:\$\{?|\benv\.|\b(?:environ(?:\.get)?|getenv|env|ENV)[[({]["']?)([A-Z][A-Z\d_]*_(?:KEY|TOKEN|SECRET|PASSWORD))\b/g;

const captures = (text: string, pattern: RegExp): string[] =>
  [...text.matchAll(pattern)].map(([, first, second]) => first ?? second ?? '');

export function needsOf(file: string, source: string): ScriptNeeds {
  const named = /^\uFEFF?#!\s*(?:\S*\/env\s+(?:-S\s+)?)?(\S+)/.exec(source)?.[1];
  const interpreter = named ?? INTERPRETERS.find(([ending]) => ending.test(extname(file)))?.[1];
  const language = basename(interpreter ?? '');
  const code = source.replace(/^\uFEFF/, '').replace(/^[ \t]*(#|\/\/).*/gm, '');
  const imports = language.startsWith('python') ? captures(code.replace(/""".*?"""/gs, ''), PYTHON_IMPORT) : [];
  const called = captures(code, language.endsWith('sh') ? SHELL_CALL : QUOTED_CALL);
  return {
    programs: [...new Set([interpreter ?? [], called].flat())],
    pythonModules: [...new Set(imports.flatMap((list) => list.split(',').flatMap((name) => /\w+/.exec(name) ?? [])))],
    nodePackages: [...new Set(language === 'node' ? captures(code, NODE_IMPORT) : [])].filter(
      (name) => !isBuiltin(name),
    ),
    network: NETWORK.test(code),
  };
}

/** The variables that a text reads, and whose names look like a key's. One that it sets itself is left out. */
export function keysReadBy(text: string): string[] {
  const isOwn = (name: string): boolean =>
    new RegExp(String.raw`^[ \t]*(local )?${name}=(?!.*\$\{?${name}\b)`, 'm').test(text);
  return [...new Set(captures(text, KEY))].filter((name) => !isOwn(name));
}
