import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join, parse } from 'node:path';
import { buffer } from 'node:stream/consumers';

// Pandoc's name for the format of each ending.
/** @type {Record<string, string>} */
const ARCHIVES = { '.docx': 'docx', '.odt': 'odt', '.epub': 'epub' };
/** @type {Record<string, string>} */
const TEXTS = { '.html': 'html', '.htm': 'html', '.md': 'gfm', '.markdown': 'gfm', '.txt': 'gfm' };
/** @type {Record<string, string>} */
const WRITERS = { md: 'gfm', tex: 'latex', txt: 'plain' };

const { ELISYM_INPUT_FILE: file, ELISYM_OUTPUT_DIR: outputDir = '.', ELISYM_PARAMS: params = '{}' } = process.env;

/**
 * @param {string} reason
 * @returns {never}
 */
function refuse(reason) {
  writeFileSync(process.env.ELISYM_REFUSAL_FILE ?? '/dev/stderr', reason);
  process.exit(43);
}

/**
 * Pandoc reads only UTF-8, and Windows programs may save UTF-16.
 * @param {Buffer} bytes
 */
function asUtf8(bytes) {
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  const text = new TextDecoder(encoding).decode(bytes);
  if (/[\0\uFFFD]/.test(text)) refuse('That file is not UTF-8 text. Save it as UTF-8.');
  if (!text.trim()) refuse('The document is empty.');
  return text;
}

const { to = 'docx', contents = false } = JSON.parse(params);
const { name, ext } = parse(file ?? 'document.md');
const ending = ext.toLowerCase();
const from = ARCHIVES[ending] ?? TEXTS[ending] ?? refuse('Send a .docx, .odt, .epub, .html, .md or .txt file.');
const bytes = file ? readFileSync(file) : await buffer(process.stdin);

const result = `${name}.${to}`;
const options = [
  ...[`--from=${from}`, `--to=${WRITERS[to] ?? to}`, `--output=${join(outputDir, result)}`, '--standalone'],
  ...(contents ? ['--toc'] : []),
  ...(['html', 'epub'].includes(to) ? [`--metadata=pagetitle:${name}`] : []),
  // A page has to hold its own pictures, since it is sent alone.
  ...(to === 'html' && ending in ARCHIVES ? ['--self-contained'] : []),
];
const input = ending in ARCHIVES ? bytes : asUtf8(bytes);
const { status, signal, error } = spawnSync('pandoc', options, {
  input,
  cwd: outputDir,
  stdio: ['pipe', 'ignore', 'inherit'],
});

if (status === null) throw error ?? new Error(`pandoc was killed by ${signal}`);
// These are pandoc's exit codes for a document that it cannot parse or decode, or whose archive is damaged.
if ([1, 63, 64, 65, 92].includes(status))
  refuse(`That is not a readable ${ending} file. It may be damaged, or have a password.`);
if (status !== 0) process.exit(1);
console.log(`Converted to ${result}`);
