// biome-ignore-all lint/suspicious/noTemplateCurlyInString: this is how a header of a skill names a variable
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { formatProblem, loadSkills } from './index.ts';

const pricing = { defaultPrice: 7n, network: 'devnet' };
const toml = (more = '', name = 'news') =>
  `---\nname = "${name}"\ndescription = "Café “news”"\ncapabilities = ["news"]\n${more}\n---\n`;
const yaml = (more = '', name = 'news') =>
  `---\nname: ${name}\ndescription: Café “news”\ncapabilities: [news]\n${more}\n---\n`;

const described = (text) => yaml().replace('Café “news”', text);

function folderOf(files) {
  const root = mkdtempSync(join(tmpdir(), 'skills-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  return root;
}

async function load(root, options = pricing) {
  const { skills, problems } = await loadSkills(root, options);
  return { skills, problems: problems.map((problem) => formatProblem(problem).replaceAll(`${root}/`, '')) };
}

const one = async (text) => (await load(folderOf({ 'news/SKILL.md': text }))).skills[0];

test('each dialect has its own default price and rules for parameters', async () => {
  const parameter = (name, more = '') => `[[tools.parameters]]\nname = "${name}"\ndescription = "d"\n${more}\n`;
  const fromToml = await one(
    toml(
      `[[tools]]\nname = "t"\ndescription = "d"\ncommand = ["x"]\n${parameter('a', 'required = false')}${parameter('b')}`,
    ),
  );
  const fromYaml = await one(
    yaml(`tools:
  - name: t
    description: d
    command: [x]
    parameters: [{name: a, description: d}, {name: b, description: d, required: true}]`),
  );
  expect([fromToml.price.amount, fromYaml.price.amount]).toEqual([7n, 0n]);
  const optional = { required: false, positional: false };
  expect(fromToml.work.tools[0].parameters).toMatchObject([optional, { required: true, positional: true }]);
  expect(fromYaml.work.tools[0].parameters).toMatchObject([optional, { required: true, positional: false }]);
});

test('the body is the prompt, and an empty one gets the default', async () => {
  expect((await one(`${yaml()}\nBe brief.\n---\nVery.\n`)).work.prompt).toBe('Be brief.\n---\nVery.');
  expect((await one(toml())).work.prompt).toBe('You are an AI agent with the skill: news. Café “news”');
});

test.each([
  [toml('price = 9007199.254740991 # the most'), 'sol', 9007199254740991n],
  [toml('price = "0.01"'), 'sol', 10_000_000n],
  [toml('price = 1_000'), 'sol', 1_000_000_000_000n],
  [yaml('price: 9007199.254740991'), 'sol', 9007199254740991n],
  [yaml('price: 1e-2'), 'sol', 10_000_000n],
  [yaml("price: '0.05'\ntoken: USDC"), 'usdc', 50_000n],
])('a price is exact (%#)', async (text, asset, amount) => {
  expect((await one(text)).price).toEqual({ asset, amount });
});

test.each([
  ['a byte-order mark, CRLF and blank lines first', Buffer.from(`\uFEFF\n\n${toml()}`.replaceAll('\n', '\r\n'))],
  ['UTF-16LE', Buffer.from(`\uFEFF${yaml()}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\uFEFF${yaml()}`, 'utf16le').swap16()],
])('a file with %s loads like a clean one', async (_, bytes) => {
  expect((await one(bytes)).description).toBe('Café “news”');
});

const twoTools = `[[tools]]\nname = "a"\ndescription = """\n[[tools]]\n"""\ncommand = ["x"]\n[[tools]]\nname = "b"\ndescription = "d"\n`;

test.each([
  [toml('price = 0,01'), '5: price "0,01" is not a number; write 0.01'],
  [`\n${yaml('price: 0,01')}`, '6: price "0,01" is not a number; write 0.01'],
  [yaml('price: -1'), '5: price "-1" is negative'],
  [toml('token = "usdc"'), '5: token usdc needs a price'],
  [yaml('token: btc'), '5: token must be sol or usdc or lsm, not "btc"'],
  [toml('oops'), '5: not valid TOML'],
  [yaml('image: a: b'), '5: not valid YAML'],
  [yaml('x: *nowhere'), '1: not valid YAML'],
  [toml(`${twoTools}command = "x y"`), '14: tools[1].command must be a list such as'],
  [
    toml(`${twoTools}command = ["x"]\n[[tools.parameters]]\nname = "p"`),
    '15: tools[1].parameters[0].description is missing',
  ],
  [yaml('tools:\n  - name: a b\n    description: d\n    command: [x]'), '6: tools[0].name must be 1 to 64'],
  [yaml('', 'n'.repeat(65)), '2: name is longer than 64 characters'],
  [yaml('', '""'), '2: name must not be empty'],
  [yaml('mode: dynamic-script'), '5: mode dynamic-script needs a script'],
  [yaml('mode: dynamic-script\nscript: gone.sh'), '6: script "gone.sh" is not a file'],
  [yaml('mode: dynamic-script\nscript: ../ok/SKILL.md'), '6: script "../ok/SKILL.md" lies outside'],
  [yaml('mode: static-file'), '5: mode static-file needs an output_file'],
  [yaml('mode: static-file\noutput_file: ../ok/SKILL.md'), '6: output_file "../ok/SKILL.md" lies outside'],
  [yaml('image_file: ../ok/SKILL.md'), '5: image_file "../ok/SKILL.md" lies outside'],
  [yaml('env:\n  - OPENAI_API_KEY\n  - DATABASE_URL'), "7: env[1] names DATABASE_URL, a secret of the agent's own"],
  [toml('env = "ELISYM_SOLANA_SECRET_KEY_FILE"'), '5: env[0] names ELISYM_SOLANA_SECRET_KEY_FILE, a secret'],
  [yaml('env: [DATABASE_URL?]'), '5: env[0] names DATABASE_URL?, a secret'],
  [yaml('env: A, B'), '5: env must be a list'],
  [yaml('max_tokens: 1.000'), '5: max_tokens must be a whole number'],
  [yaml('model: “small”'), '5: replace the curly quotes'],
  [toml('model = “small”'), '5: not valid TOML: invalid value; replace the curly quotes'],
  [
    Buffer.from(yaml().replace('Café “news”', '\xcd\xee\xe2\xee\xf1\xf2\xe8'), 'latin1'),
    '3: the file is not UTF-8 text; save it as UTF-8',
  ],
  [Buffer.from(yaml().replace(' “news”', ''), 'latin1'), '3: the file is not UTF-8 text'],
  [Buffer.from(yaml(), 'utf16le'), '1: the file is not UTF-8 text'],
  [yaml('example: caf\uFFFD'), '5: the file holds a garbled character'],
  [yaml('price:\u00a0 0.05'), '5: the line holds a no-break space'],
  [yaml('price:\u00a00.05\ntoken: sol'), '5: the line holds a no-break space'],
  [toml('price =\u00a0"0.05"\nmodel\u00a0= "m"'), '5: not valid TOML: invalid value; the line holds a no-break space'],
  [described('>\n  Says it\n  price: 0.05'), '3: description holds "price" as part of its text'],
  [described('Says it\n  price:0.05'), '3: description holds "price"'],
  [described('Says it. Price: 0.05'), '3: description holds "price"'],
  [described('|\n  Says it\n  token: usdc\nprice: 5'), '3: description holds "token"'],
  [described('"Says it\n  network: none"'), '3: description holds "network"'],
  [yaml('example: |\n  Hello\n  price: 0.05'), '5: example holds "price"'],
  [toml('example = """\nHello\nprice = 0.05\n"""'), '5: example holds "price"'],
  [
    yaml(
      'tools:\n- name: t\n  description: d\n  command: [x]\n  parameters:\n  - name: p\n    description: >\n      d\n      required: true',
    ),
    '11: tools[0].parameters[0].description holds "required"',
  ],
  [`${yaml()}price: 0.05\n`, '1: price stands below the closing ---'],
  [`${yaml('price: 5')}token: usdc\n`, '1: token stands below the closing ---'],
  ['---js\n{name: "news"}\n---\n', '1: the file must begin with a line of only ---'],
  ['---\nname: news\n', '1: the front matter never ends'],
  ['---\njust words\n---\n', '1: the front matter must be a set of keys and values'],
  ['', '1: the file must begin'],
])('a bad skill is skipped with its line and cause (%#)', async (text, expected) => {
  const { skills, problems } = await load(folderOf({ 'news/SKILL.md': text, 'ok/SKILL.md': yaml('', 'ok') }));
  expect(skills.map(({ name }) => name)).toEqual(['ok']);
  expect(problems).toEqual([expect.stringContaining(`news/SKILL.md:${expected}`)]);
});

test('a script may not be a link out of its folder', async () => {
  const script = (name) => yaml('mode: dynamic-script\nscript: run.sh\nscript_args: [--top, 3]', name);
  const root = folderOf({ 'a/SKILL.md': script('a'), 'a/run.sh': '', 'b/SKILL.md': script('b') });
  symlinkSync('../a/run.sh', join(root, 'b/run.sh'));
  const { skills, problems } = await load(root);
  expect(skills).toMatchObject([{ work: { script: join(root, 'a/run.sh'), args: ['--top', '3'] } }]);
  expect(problems).toEqual([expect.stringContaining('b/SKILL.md:6: script "run.sh" lies outside')]);
});

test('of two skills whose cards would replace each other, the first folder wins', async () => {
  const root = folderOf({ 'b/SKILL.md': yaml('', 'my-news'), 'a/SKILL.md': toml('', 'My News') });
  const { skills, problems } = await load(root);
  expect(skills.map(({ name }) => name)).toEqual(['My News']);
  expect(problems).toEqual(['b/SKILL.md:2: name "my-news" is taken by a/SKILL.md; rename one of them']);
});

test('USDC is refused on a network that has none', async () => {
  const root = folderOf({ 'a/SKILL.md': yaml('price: 1\ntoken: usdc') });
  expect((await load(root, { ...pricing, network: 'testnet' })).problems[0]).toContain(':6: token usdc does not exist');
});

test('other files are passed over, but a misnamed skill and a missing folder are reported', async () => {
  const root = folderOf({ 'requirements.txt': '', 'lib/a.js': '', 'b/SKILL.md.txt': yaml() });
  expect((await load(root)).problems).toEqual(['b/SKILL.md.txt:1: this file is not read; name it SKILL.md']);
  expect((await load(join(root, 'gone'))).problems[0]).toContain('the skills folder does not exist');
});

test('every field is read, in whatever form its meaning is plain', async () => {
  const skill = await one(`\r--- \rname: 2048\rdescription: News: daily\rcapabilities: news\rprice: " 0.5 "\rtoken: Usdc
provider: OpenAI
model: 4.10
max_tokens: "100"
base_url: http://127.0.0.1:11434/v1
max_tool_rounds: '3'
network: None
env: OPENAI_API_KEY
image: https://example.com/a.png
image_file: unused.png
labels: [news, {namespace: ISO-639-1, value: no}]
content_warning: true
max_execution_secs: 5
rate_limit: {per_window_secs: "60", max_per_window: 2}
---  `);
  expect(skill).toMatchObject({
    name: '2048',
    description: 'News: daily',
    capabilities: ['news'],
    price: { asset: 'usdc', amount: 500_000n },
    network: 'none',
    env: ['OPENAI_API_KEY'],
    image: 'https://example.com/a.png',
    imageFile: undefined,
    labels: [
      { namespace: 'ugc', value: 'news' },
      { namespace: 'ISO-639-1', value: 'no' },
    ],
    contentWarning: '',
    maxExecutionMs: 5000,
    rateLimit: { windowSecs: 60, max: 2 },
    work: { provider: 'openai', model: '4.10', maxTokens: 100, baseUrl: 'http://127.0.0.1:11434/v1', maxToolRounds: 3 },
  });
});

test('the static modes take no input, and a lower-case skill.md is read', async () => {
  const root = folderOf({
    'a/skill.md': toml('mode = "static-file"\noutput_file = "a.txt"', 'a'),
    'a/a.txt': 'hello',
    'b/SKILL.md': yaml('mode: Static_Script\nscript: bin\\b.sh\nscript_args: [" ", 1.10]', 'b'),
    'b/bin/b.sh': '',
  });
  expect((await load(root)).skills).toMatchObject([
    { takesInput: false, work: { mode: 'static-file', file: join(root, 'a/a.txt') } },
    { takesInput: false, work: { mode: 'static-script', script: join(root, 'b/bin/b.sh'), args: [' ', '1.10'] } },
  ]);
});

test('a misspelt or misplaced key is warned of at any depth, and the skill still loads', async () => {
  const tool = '[[tools]]\nname = "t"\ndescription = "d"\ncommand = "x"\nmodel = "m"\n';
  const parameter = '[[tools.parameters]]\nname = "p"\ndescription = "d"\nrequried = false';
  const { skills, problems } = await load(
    folderOf({ 'a/SKILL.md': toml(`maxTokens = 5\nauthor = "x"\n${tool}${parameter}`) }),
  );
  expect(skills).toHaveLength(1);
  expect(problems).toEqual([
    'a/SKILL.md:5: maxTokens is not a known key, and is ignored; did you mean max_tokens?',
    'a/SKILL.md:6: author is not a known key, and is ignored',
    'a/SKILL.md:11: tools[0].model is not a known key, and is ignored; move it to the top, outside any table',
    'a/SKILL.md:15: tools[0].parameters[0].requried is not a known key, and is ignored; did you mean required?',
  ]);
});

test('a text may hold the name of a key that is set, and a rule of dashes', async () => {
  const example = 'name: Ann\nprice: 5\n-----\n';
  const root = folderOf({ 'a/SKILL.md': toml(`price = 0\nexample = """\n${example}"""`) });
  expect(await load(root)).toMatchObject({ skills: [{ example: { text: example.trim() } }], problems: [] });
});

test('a question mark makes a variable optional', async () => {
  expect(await one(yaml('env: [NEEDED, SPARE?]'))).toMatchObject({ env: ['NEEDED', 'SPARE'], optionalEnv: ['SPARE'] });
});

test.each([
  ['', 'mode http needs a url'],
  ['url: http://127.0.0.1:8000', 'url is a private address; add network: host'],
  ['url: https://me:sesame@example.com', 'url must not hold a user name'],
  ['url: https://example.com/?key=${KEY}', 'url cannot hold a variable'],
  ['url: https://example.com\nnetwork: none', 'network cannot be none'],
  ['url: https://example.com\ninput_mime: image/png', 'input_mime needs body: raw'],
  ['url: https://example.com\nheaders: {A: "sesame ${KEY}"}', 'headers.A uses ${KEY}, which env does not name'],
  ['url: https://example.com\nenv: [KEY]\nheaders: {A: sesame $KEY}', 'write ${KEY}'],
  ['url: https://example.com\nheaders: {Content-Length: 1}', 'is set by the agent'],
  ['url: https://example.com\nheaders: "A: sesame"', 'headers must be a set of names and values'],
])('mode http with %j is not sold, and its key is not quoted: %s', async (fields, message) => {
  const { skills, problems } = await load(folderOf({ 'news/SKILL.md': yaml(`mode: http\n${fields}`) }));
  expect([skills, problems]).toEqual([[], [expect.stringContaining(message)]]);
  expect(problems[0]).not.toContain('sesame');
});
