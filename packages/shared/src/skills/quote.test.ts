import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { quote } from '../orders/index.ts';
import { loadSkills, withTextAsParams } from './index.ts';

async function load(frontMatter) {
  const root = mkdtempSync(join(tmpdir(), 'quote-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  mkdirSync(join(root, 'a'));
  writeFileSync(join(root, 'a/SKILL.md'), `---\n${frontMatter}\n---\n`);
  const { skills, problems } = await loadSkills(root, { defaultPrice: 1n, network: 'devnet' });
  return { skill: skills[0], problems: problems.map(({ line, message }) => `${line}: ${message}`) };
}
const loadYaml = (fields) => load(`name: a\ndescription: d\ncapabilities: [a]\n${fields}`);

/** A function that asks the skill for a quote. */
async function selling(fields) {
  const { skill, problems } = await loadYaml(fields);
  expect(problems).toEqual([]);
  return (params, input) => quote({ skill, input: { text: 'x', params, ...input } }, { max_input_chars: 100_000 });
}

const SCHEMA = `params_schema:
  $defs: {side: {type: number, minimum: 0}}
  properties:
    copies: {type: integer, maximum: 20, default: 1}
    colour: {enum: [red, green], default: red}
    glossy: {type: boolean, default: false}
    pages: {type: array, items: {type: integer}, uniqueItems: true}
    size: {type: object, properties: {width: {$ref: "#/$defs/side"}}, required: [width]}
    notes: {type: object, additionalProperties: {type: integer}}
    title: {type: string, pattern: "^(a+)+$"}
    mail: {type: string, format: email}
    hours: {anyOf: [{type: number}, {type: "null"}]}
  additionalProperties: false`;
const DEFAULTS = { copies: 1, colour: 'red', glossy: false };

describe('params', () => {
  test('are turned from text into their types, and given their defaults', async () => {
    const ask = await selling(SCHEMA);
    expect(ask(undefined).input.params).toEqual(DEFAULTS);
    const given = { copies: [' 3'], glossy: 'On', pages: '7', size: '{"width": "1.5"}', hours: 'null' };
    const typed = { ...DEFAULTS, copies: 3, glossy: true, pages: [7], size: { width: 1.5 }, hours: null };
    const before = structuredClone(given);
    expect(ask(given).input.params).toEqual(typed);
    expect(given).toEqual(before);
    expect(ask(typed).input.params).toEqual(typed);
  });

  test('that break the schema are named, and the customer is never quoted', async () => {
    const ask = await selling(SCHEMA);
    const faults = [
      ...['', ' ', 'Infinity', '0x10', '1.5', '9007199254740993', null, true].map((copies) => [
        { copies },
        'The param copies must be integer',
      ]),
      [{ copies: '21' }, 'The param copies must be <= 20'],
      [{ colour: 'secret' }, 'The param colour must be one of "red", "green"'],
      [{ pages: ['1', '01'] }, 'The param pages must not have an item twice'],
      [{ size: {} }, 'The param size.width is missing'],
      [{ size: { width: -1 } }, 'The param size.width must be >= 0'],
      [{ notes: { secret: 'secret' } }, 'Each entry of the param notes must be integer'],
      [{ mail: 'secret' }, 'The param mail must match format "email"'],
      [{ secret: 1 }, expect.stringMatching(/^The request has a param .* takes copies, colour, [a-z, ]+ hours$/)],
    ];
    expect(faults.map(([params]) => [params, ask(params).text])).toEqual(faults);
  });

  test('cannot make the check slow, overflow it or reach a prototype', async () => {
    const ask = await selling(SCHEMA);
    const deep = `${'['.repeat(15_000)}${']'.repeat(15_000)}`;
    const faults = [
      [{ title: `${'a'.repeat(30_000)}!` }, 'must match pattern'],
      [{ mail: `${'a'.repeat(30_000)}@b.cd` }, 'must match format'],
      [{ pages: Array.from({ length: 1001 }, (_, page) => page) }, 'more than 1000 values'],
      [{ pages: deep }, 'more than 1000 values'],
      [{ pages: JSON.parse(deep) }, 'nested more than 8 deep'],
      [{ title: 'a'.repeat(33_000) }, 'longer than 32768 bytes'],
      [JSON.parse('{"__proto__": {"copies": 5}}'), 'reserves'],
      [{ pages: '[{"valueOf": 1}, {"valueOf": 1}]' }, 'reserves'],
      [JSON.parse('{"hours": 1e999}'), 'too large'],
    ];
    for (const [params, fault] of faults) expect(ask(params).text).toContain(fault);
  });

  test('that must be unique are compared by their contents', async () => {
    const ask = await selling('params_schema: {properties: {list: {uniqueItems: true}}}');
    expect(
      ask({
        list: [
          { a: 1, b: [2] },
          { b: [2], a: 1 },
        ],
      }).reason,
    ).toBe('params');
    expect(ask({ list: [1, '1', [1], { a: 1 }, { a: '1' }] }).reason).toBeUndefined();
  });

  test('stay text for a skill with no schema', async () => {
    const ask = await selling('price: 1');
    expect(ask({ n: 1, one: ['a'], two: [true, 'b'] }).input.params).toEqual({ n: '1', one: 'a', two: ['true', 'b'] });
    for (const k of [[[]], null, { nested: 1 }]) expect(ask({ k }).reason).toBe('malformed');
  });

  test('by default are no input, and take none of its room', async () => {
    const ask = await selling(`${SCHEMA}\nmax_input_chars: 3`);
    expect([ask(undefined, { text: ' ' }).reason, ask(undefined, { text: 'abc' }).reason]).toEqual([
      'no-input',
      undefined,
    ]);
  });

  test('may come as a JSON text, to a skill with a schema, when no others come', () => {
    const [text, skill] = [' {"copies": 7}', { paramsSchema: {} }];
    expect(withTextAsParams({ text }, skill)).toEqual({ text: '', params: { copies: 7 } });
    expect(withTextAsParams({ text }, {})).toEqual({ text });
    for (const input of [{ text, params: { a: 'b' } }, { text: '[1]' }, { text: '{a}' }])
      expect(withTextAsParams(input, skill)).toBe(input);
  });
});

describe('pricing', () => {
  const RATES = 'base: 0.001, per_1000_chars: 0.002, per_mb: 0.003';
  const PER_PARAM = 'per_param: {copies: 0.0005, glossy: 0.0001, pages: 0.00001, hours: 0.00000001}';

  test('adds up started units exactly, and no param takes from it', async () => {
    const ask = await selling(
      `${SCHEMA}\nprice: 0.02\ninput_mime: "*"\ninput_text: optional\npricing: {${RATES}, ${PER_PARAM}}`,
    );
    const file = (size) => ({ attachment: { size, mime: 'application/pdf' } });
    const prices = [
      [{}, { text: '😀'.repeat(1000) }, 3_500_000n],
      [{ copies: '2', colour: 'green' }, { text: 'x'.repeat(1001) }, 6_000_000n],
      [{ title: 'a' }, { text: 'x'.repeat(1000) }, 5_500_000n],
      [{ copies: -9 }, {}, 3_000_000n],
      [{ glossy: true, pages: [4, 9] }, {}, 3_620_000n],
      [{ hours: 1.1 }, {}, 3_500_011n],
      [{ hours: 1e-9 }, {}, 3_500_001n],
      [{}, file(1_000_000), 6_500_000n],
      [{}, file(1_000_001), 9_500_000n],
      [{ copies: 2 }, { text: 'x'.repeat(9000) }, 20_000_000n],
      [{ copies: 3 }, { text: 'x'.repeat(9000) }, 'over-ceiling'],
      [{ hours: 1e300 }, {}, 'over-ceiling'],
    ];
    for (const [params, input, expected] of prices) {
      const { price, reason } = ask(params, input);
      expect([params, price?.amount ?? reason]).toEqual([params, expected]);
    }
  });

  test('counts a file that is read as text, and params that no schema names, as characters', async () => {
    const ask = await selling('price: 1\npricing: {per_1000_chars: 0.001}');
    expect(ask(undefined, { attachment: { size: 2000, mime: 'text/plain' } }).price.amount).toBe(3_000_000n);
    expect(ask({ more: 'x'.repeat(2000) }).price.amount).toBe(3_000_000n);
  });

  test('sells no job for nothing', async () => {
    expect((await selling('price: 1\npricing: {per_mb: 0.001}'))(undefined).reason).toBe('no-input');
  });
});

describe('SKILL.md', () => {
  test('may be TOML, and its example gets typed params and a price', async () => {
    const { skill, problems } = await load(`name = "a"\ndescription = "d"\ncapabilities = ["a"]\nprice = 0.01
example = '{"copies": "3"}'
pricing = {base = 0.0000001, per_param = {copies = 0.0005}}
[params_schema.properties]
copies = {type = "integer"}`);
    expect(problems).toEqual([]);
    expect(skill.paramsSchema).toEqual({ type: 'object', properties: { copies: { type: 'integer' } } });
    expect(skill.example).toEqual({ text: '', params: { copies: 3 }, price: { asset: 'sol', amount: 1_500_100n } });
  });

  const param = (schema) => `params_schema:\n  properties:\n    n: ${schema}`;
  test.each([
    [
      param('{type: integer, maximun: 3}'),
      '7: params_schema.properties.n.maximun is no keyword that a schema may have; did you mean maximum?',
    ],
    [param('{type: int}'), '7: params_schema.properties.n.type must be one of "array", '],
    [param('{type: integer, minimum: 1, default: 0}'), 'n.default must be >= 1'],
    [param('{type: string, enum: [a, 4.10]}'), 'n.enum[1] must be string; put it in quotes'],
    [param('{pattern: "(a)\\\\1"}'), 'n.pattern must be a regular expression with no lookaround'],
    [param('{items: {$ref: "#"}}'), 'may not be recursive'],
    [param('{$ref: "other.json"}'), 'must point at a part of this schema'],
    ['params_schema: {type: string}', 'type must be object'],
    [
      'params_schema: {required: [n]}\nexample: hi',
      '6: example would be refused: The param n is missing; give its params in',
    ],
    [
      `${param('{type: integer}')}\nexample_params: {n: x}`,
      'example_params would be refused: The param n must be integer',
    ],
    ['pricing: {base: 1}', 'pricing needs a price'],
    ['price: 1\npricing:', 'pricing has no value'],
    ['price: 1\npricing: {}', 'pricing charges nothing'],
    ['price: 1\npricing: {base: 2}', 'base is above the price of 1 SOL'],
    ['price: 1\npricing: {base: 1, per_mb: }', 'per_mb has no value'],
    ['price: 1\npricing: {base: 1, per_mb: -1}', 'is negative'],
    ['price: 1\npricing: {base: 1, per_1000_char: 1}', 'did you mean per_1000_chars?'],
    [
      `${param('{type: string}')}\nprice: 1\npricing: {per_param: {n: 1}}`,
      'per_param.n must be a param of params_schema',
    ],
  ])('with %j is not sold', async (fields, problem) => {
    expect(await loadYaml(fields)).toEqual({ skill: undefined, problems: [expect.stringContaining(problem)] });
  });
});

test('a long text of white space is charged, and a space that stands for no text is not', async () => {
  const ask = await selling('price: 1\npricing: {base: 0.001, per_1000_chars: 0.002}');
  const prices = [' ', '\u2003\u3000'.repeat(1000)].map((text) => ask({ a: 1 }, { text }).price.amount);
  expect(prices).toEqual([3_000_000n, 7_000_000n]);
});
