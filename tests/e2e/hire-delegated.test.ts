import { DEFAULT_FEE } from '@elisym-fleet/shared/protocol';
import { generateWalletSecret, walletFromSecret } from '@elisym-fleet/shared/solana';
import { expect, test } from 'vitest';
import { createWorld, FUNDS, printed, scriptSkill } from '../support/world.ts';

test('a buyer approves, is charged what the job cost and nothing for a failure, and revokes', async () => {
  const fields = `delegation: {mechanism: spl-approve, suggested_cap_subunits: '5000000'}\nmetered: {min: '0.001'}`;
  const shell = 'read -r text; [ "$text" = fail ] && exit 1; echo 6100 > "$ELISYM_CHARGE_FILE"; echo "got $text"';
  const delegateKey = generateWalletSecret();
  const delegate = walletFromSecret(delegateKey).publicKey.toBase58();
  const world = await createWorld({
    skills: { ask: scriptSkill('ask', { price: '0.01', token: 'usdc', shell, fields }) },
  });
  const { chain } = world;
  chain.fund(delegate, { asset: 'sol', amount: FUNDS.sol });
  const buyer = await world.addAgent('buyer');
  world.start({ env: { ELISYM_DELEGATE_SECRET_KEY: delegateKey } });
  await world.ready();
  const hire = (text) => ['hire', 'seller', 'ask', text, '--delegated', '--max-price', '0.01usdc', '--json'];
  const json = async (...args) => JSON.parse(await printed(world, ...args));

  await expect(json(...hire('early'))).rejects.toThrow(/has not approved this agent.*nothing was paid/);
  await expect(json('approve', 'seller', '--yes')).rejects.toThrow('--yes needs a cap');
  const approved = await json('approve', 'seller', '5usdc', '--yes', '--json');
  expect(approved).toMatchObject({ owner: buyer.address, delegate, cap: '5', fee: '0.15' });
  expect(chain.balance(DEFAULT_FEE.treasury, 'usdc')).toBe(150_000n);

  const { job, payment, result } = await json(...hire('this'));
  expect(result).toContain('got this');
  expect(payment).toEqual({ asset: 'usdc', amount: '0.0061', fee: '0', signature: expect.any(String) });
  await expect(json(...hire('fail'))).rejects.toThrow(/could not complete.*nothing was paid/);
  expect(await json('purchases', '--json')).toMatchObject([{ job, payment: { ...payment, confirmed: true } }]);
  expect(chain.balance(buyer.address, 'usdc')).toBe(FUNDS.usdc - 150_000n - 6100n);

  expect(await json('revoke', '--from', 'buyer', '--json')).toMatchObject({ delegate, left: '4.9939' });
  expect(await printed(world, 'revoke', '--from', 'buyer')).toContain('no approval');
});
