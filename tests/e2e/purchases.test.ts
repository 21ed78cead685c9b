import { listMessages, openLedger } from '@elisym-fleet/shared/ledger';
import { createLogger } from '@elisym-fleet/shared/log';
import { expect, onTestFinished, test } from 'vitest';
import { createWorld, printed, scriptSkill } from '../support/world.ts';

test('a buyer is told what is owed for a failed job, and fetches its result after a retry without paying', async () => {
  const world = await createWorld({
    skills: { shout: scriptSkill('shout', { shell: '[ "$(cat)" != boom ] || exit 1; echo fine' }) },
    settings: { recovery: { max_retries: 1 } },
  });
  const buyer = await world.addAgent('buyer');
  const seller = world.start();
  await world.ready();
  const hire = world.elisym(['hire', 'seller', 'shout', 'boom', '--max-price', '1']);
  expect(await hire.exited).toBe(1);
  const [{ job, payment }] = JSON.parse(await printed(world, 'purchases', '--json'));
  expect(hire.stderr).toContain(`"The agent could not complete this job.". Job ${job} is paid, by transaction`);
  expect(hire.stderr).toContain(`elisym result ${job} --from buyer`);
  expect(payment).toMatchObject({ amount: '0.01', confirmed: true });
  const balance = world.chain.balance(buyer.address, 'sol');

  // The retry is asked for while the agent is down, and its job outlasts the wait for the relays' stored events.
  await seller.stop();
  const shell = 'echo "40% secret plan" >> "$ELISYM_PROGRESS_FILE"; sleep 7; echo mended';
  await world.writeSkill('shout', scriptSkill('shout', { shell }));
  await printed(world, 'recover', 'seller', '--failed');
  world.start();
  await world.ready();
  const result = world.elisym(['result', job.slice(0, 8)]);
  expect([await result.exited, result.stdout]).toEqual([0, 'mended\n']);
  expect(result.stderr).not.toContain('secret plan');
  expect(world.chain.balance(buyer.address, 'sol')).toBe(balance);

  const ledger = await openLedger(
    world.env.DATABASE_URL,
    { publicKey: world.agent.publicKey, network: 'devnet' },
    createLogger({ LOG_LEVEL: 'silent' }),
  );
  onTestFinished(() => ledger.close());
  expect(await listMessages(ledger.db, { peer: buyer.publicKey, limit: 9 })).toMatchObject([
    { text: expect.stringContaining(`elisym result ${job}`), unsent: false },
    { text: expect.stringContaining('you are owed 0.0097 SOL'), unsent: false },
  ]);
});
