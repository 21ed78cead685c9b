import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { catchUp } from '@elisym-fleet/payment-watcher';
import { settingsSchema } from '@elisym-fleet/shared/config';
import { listRefundable } from '@elisym-fleet/shared/ledger';
import { createLogger } from '@elisym-fleet/shared/log';
import { generateWalletSecret, invoiceInstructions, walletFromSecret } from '@elisym-fleet/shared/solana';
import { expect, onTestFinished, test } from 'vitest';
import { addJobs } from '../../../../../tests/support/jobs.ts';
import { newAddress, OWED, SOL, setUp } from '../../../../../tests/support/refunds.ts';
import { customersMoney } from './reserve.ts';

test("customers' money is the open debts and the unfinished jobs, also one that was paid while the agent was stopped", async () => {
  const { chain, ledger, databaseUrl, agent: wallet, owe, pay } = await setUp();
  const folder = mkdtempSync(join(tmpdir(), 'elisym-reserve-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const agent = {
    ...wallet,
    folder,
    rpcUrl: chain.url,
    publicKey: 'a'.repeat(64),
    settings: settingsSchema.parse({ name: 'a' }),
  };
  await owe();
  await pay(await owe());
  await catchUp(agent, ledger, createLogger({ LOG_LEVEL: 'silent' }));

  const customer = walletFromSecret(generateWalletSecret());
  chain.fund(customer.publicKey.toBase58(), { asset: 'sol', amount: SOL });
  const recipient = agent.address;
  const invoice = {
    asset: 'sol',
    amount: 7_000_000n,
    feeAmount: 0n,
    recipient,
    feeAddress: recipient,
    reference: newAddress(),
  };
  const request = {
    id: 'b'.repeat(64),
    status: 'quoted',
    customer: 'c',
    skill: 's',
    form: 'plain',
    carriers: [],
    requestedAt: 0,
  };
  await addJobs(ledger.db, [{ ...request, ...invoice, input: { text: 'x' }, expiresAt: new Date() }]);
  chain.execute(
    customer,
    invoiceInstructions(customer.publicKey.toBase58(), { ...invoice, network: 'devnet' }, request.id),
  );
  expect(await listRefundable(ledger.db)).toEqual([{ asset: 'sol', amount: OWED }]);

  expect(await customersMoney(agent, { DATABASE_URL: databaseUrl })).toEqual([
    { asset: 'sol', amount: OWED },
    { asset: 'sol', amount: 7_000_000n },
  ]);
});
