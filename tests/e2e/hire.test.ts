import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { toNpub } from '@elisym-fleet/shared/protocol';
import { expect, test } from 'vitest';
import { createWorld, FUNDS, STACK_TRACE, scriptSkill } from '../support/world.ts';

async function market(...skills: Parameters<typeof scriptSkill>[]) {
  const world = await createWorld({
    skills: Object.fromEntries(skills.map((args) => [args[0], scriptSkill(...args)])),
  });
  const buyer = await world.addAgent('buyer');
  async function hire(...args: string[]) {
    const program = world.elisym(['hire', toNpub(world.agent.publicKey), ...args]);
    const code = await program.exited;
    expect(program.output).not.toMatch(STACK_TRACE);
    return { code, stdout: program.stdout, stderr: program.stderr };
  }
  return { world, buyer, hire };
}

test('hire pays once within --max-price, and prints only the result on standard output', async () => {
  const fields = `params_schema: {properties: {copies: {type: integer, default: 1}}}
pricing: {per_1000_chars: 0.001, per_param: {copies: 0.002}}`;
  const { world, hire } = await market(
    ['shout'],
    ['dollars', { price: '2', token: 'usdc' }],
    ['free', { price: '0' }],
    ['sized', { price: '1', shell: 'echo "$(wc -c) $ELISYM_PARAMS"', fields }],
  );
  world.start();
  await world.ready();

  const paid = await hire('shout', 'hello', 'there', '--max-price', '0.01');
  expect(paid).toMatchObject({ code: 0, stdout: 'HELLO THERE\n', stderr: expect.stringContaining('0.0003 SOL') });
  expect(world.chain.balance(world.agent.address, 'sol')).toBe(9_700_000n);

  await writeFile(join(world.folder, 'in.txt'), 'from a file');
  const json = await hire('dollars', '--input-file', 'in.txt', '--from', 'buyer', '--max-price', '2 USDC', '--json');
  expect(JSON.parse(json.stdout)).toMatchObject({ result: 'FROM A FILE', payment: { asset: 'usdc', amount: '2' } });

  // It is too long for a relay, and so goes as a file.
  await writeFile(join(world.folder, 'long.txt'), 'x'.repeat(100_001));
  const sized = await hire('sized', '--input-file', 'long.txt', '--param', 'copies=2', '--max-price', '0.2', '--json');
  expect(JSON.parse(sized.stdout)).toMatchObject({ result: '100001 {"copies":2}', payment: { amount: '0.105' } });

  expect(await hire('free', 'a\u001b[2J\nb')).toMatchObject({ code: 0, stdout: 'A\\u001b[2J\nB\n' });
});

test('hire pays nothing without consent, above the limit, to itself or for a wrong fee', async () => {
  const { world, buyer, hire } = await market(['shout'], ['dollars', { price: '2', token: 'usdc' }]);
  world.start();
  await world.ready();

  async function expectRefusal(code: number, cause: string, ...args: string[]) {
    expect(await hire(...args)).toEqual({ code, stdout: '', stderr: expect.stringContaining(cause) });
  }
  await Promise.all([
    expectRefusal(2, '--max-price 0.01', 'shout', 'hi'),
    expectRefusal(1, 'above --max-price', 'shout', 'hi', '--max-price', '0.009'),
    expectRefusal(1, 'above --max-price', 'dollars', 'hi', '--max-price', '1.99usdc'),
    expectRefusal(1, 'in USDC', 'dollars', 'hi', '--max-price', '5'),
    expectRefusal(1, 'cannot pay itself', 'shout', 'hi', '--max-price', '1', '--from', 'seller'),
    expectRefusal(1, 'it offers dollars, shout', 'whisper', 'hi', '--max-price', '1'),
  ]);
  // The agent keeps quoting the fee that it read last.
  world.chain.setFee(500);
  await expectRefusal(1, "the chain's fee is 0.0005 SOL", 'shout', 'hi', '--max-price', '1');

  expect(world.chain.balance(buyer.address, 'sol')).toBe(FUNDS.sol);
  expect(world.chain.balance(buyer.address, 'usdc')).toBe(FUNDS.usdc);
});

test('hire says so when the agent is not running', async () => {
  const { hire } = await market();
  const outcome = await hire('shout', 'hi', '--timeout', '1');
  expect(outcome).toMatchObject({ code: 1, stderr: expect.stringContaining('did not answer a ping') });
});

test.each([
  ['--input-file', []],
  ['not both', ['hi', '--input-file', 'a.txt']],
  ['does not exist', ['--input-file', 'a.txt']],
  ['not a folder', ['hi', '--output-file', '.']],
  ['write 0.01', ['hi', '--max-price', '0,01']],
  ['--timeout', ['hi', '--timeout', 'soon']],
])('a wrong call of hire exits 2 and says "%s"', async (cause, args) => {
  const { hire } = await market();
  expect(await hire('shout', ...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(cause) });
});
