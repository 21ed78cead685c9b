import { addUnread } from '@elisym-fleet/shared/ledger';
import { Nodes } from '@elisym-fleet/shared/solana';
import { expect, onTestFinished, test } from 'vitest';
import { open } from '../../../../tests/support/watched-chain.ts';
import { PaymentRecorder } from '../payments/recorder.ts';
import { referenceLookUp } from './by-reference.ts';

test('behind a long line of dust, a payment by link is looked up by its reference, and otherwise waits its turn', async () => {
  const { agent, chain, ledger, log, invoice, instructions, send, statuses } = await open({ expect, onTestFinished });
  const nodes = new Nodes(chain.url, 'devnet');
  onTestFinished(() => nodes.close());
  const lookUp = referenceLookUp(ledger.db, nodes, new PaymentRecorder({ ...agent, nodes, ledger, log, onPaid() {} }));
  const byLink = { door: 'shop', method: 'invoice', delivery: 'fetched', feeAmount: 0n, feeAddress: agent.address };
  const paid = await invoice(byLink);
  for (let count = 0; count < 20; count++) await invoice(byLink);
  await send(instructions(paid));

  const twoRounds = () =>
    lookUp()
      .then(lookUp)
      .then(() => statuses(paid));
  expect(await twoRounds()).toEqual(['quoted']);
  await addUnread(
    ledger.db,
    Array.from({ length: 40 }, (_, index) => ({ signature: `dust${index}`, likely: false })),
  );
  expect(await twoRounds()).toEqual(['paid']);
});
