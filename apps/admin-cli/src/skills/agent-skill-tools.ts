export const TOOLS_FILE = 'skill-tools.mjs';

export const TOOLS_SOURCE = `// Lets the model read this folder's files and run its scripts. Each call has a sandbox of its own.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { extname, sep } from 'node:path';

const PAGE = 30_000;
const INTERPRETERS = { '.py': 'python3', '.js': 'node', '.mjs': 'node', '.cjs': 'node', '.sh': 'bash', '.rb': 'ruby' };

function fail(message) {
  console.error(message);
  process.exit(1);
}

const { path = '.', from = '0', args = '[]', input = '' } = JSON.parse(readFileSync(0, 'utf8'));
const folder = realpathSync('.');
if (!statSync(path, { throwIfNoEntry: false })) fail('There is no such file. Read "." for the list.');
const file = realpathSync(path);
if (file !== folder && !file.startsWith(folder + sep)) fail("That is outside the skill's folder.");

if (process.argv[2] === 'run') {
  const words = typeof args === 'string' ? JSON.parse(args) : args;
  const [program, ...rest] = [INTERPRETERS[extname(file)] ?? [], file, words].flat().map(String);
  const { status, error } = spawnSync(program, rest, { input: String(input), stdio: ['pipe', 'inherit', 'inherit'] });
  if (error && error.code !== 'EPIPE') fail(error.message);
  process.exitCode = status ?? 1;
} else if (statSync(file).isDirectory()) {
  console.log(readdirSync(file, { withFileTypes: true }).map((each) => each.name + (each.isDirectory() ? '/' : '')).join('\\n'));
} else {
  const [text, start] = [readFileSync(file, 'utf8'), Number(from) || 0];
  console.log(text.slice(start, start + PAGE));
  if (text.length > start + PAGE) console.log(\`[To read on, give from: \${start + PAGE}]\`);
}
`;

export const TOOLS_FIELDS = `tools:
  - name: read_file
    description: Reads one of this skill's files, or lists one of its folders.
    command: [node, ${TOOLS_FILE}, read]
    parameters:
      - {name: path, description: "From the skill's folder, such as references/guide.md or .", required: true}
      - {name: from, description: The character to start at}
  - name: run_script
    description: Runs one of this skill's scripts, and returns what it prints. No file that it writes outlasts the call.
    command: [node, ${TOOLS_FILE}, run]
    parameters:
      - {name: path, description: "From the skill's folder, such as scripts/check.py", required: true}
      - {name: args, description: 'Its arguments as a JSON array, such as ["--top", "3"]'}
      - {name: input, description: Its standard input}
`;
