import { randomBytes } from 'node:crypto';
import { startChain } from '@elisym-fleet/localnet';
import { startPaymentWatcher } from '@elisym-fleet/payment-watcher';
import { settingsSchema } from '@elisym-fleet/shared/config';
import { liveServices, loadJobs, openLedger } from '@elisym-fleet/shared/ledger';
import { DEFAULT_FEE } from '@elisym-fleet/shared/protocol';
import { openQueues } from '@elisym-fleet/shared/queues';
import { generateWalletSecret, invoiceInstructions, RpcClient, walletFromSecret } from '@elisym-fleet/shared/solana';
import * as kit from '@solana/kit';
import { Connection, Keypair, PublicKey, TransactionMessage, VersionedTransaction } from '@solana/web3.js';
import { pino } from 'pino';
import { z } from 'zod';
import { addJobs } from './jobs.ts';
import { freshDatabase } from './postgres.ts';

export const PRICE = 10_000_000n;
export const FEE = 300_000n;
const newAddress = () => Keypair.generate().publicKey.toBase58();

/** A chain, a ledger and a customer's wallet. The agent is on devnet, whatever the chain is, unless `agentOn` says otherwise. */
export async function open(
  { expect, onTestFinished },
  { network = 'devnet', agentOn = 'devnet', skills = [], refunds } = {},
) {
  const lines = [];
  const log = pino({}, { write: (line) => lines.push(JSON.parse(line)) });
  const [chain, databaseUrl] = await Promise.all([startChain({ network }), freshDatabase()]);
  const settings = settingsSchema.parse({ name: 'a', refunds });
  const walletKey = generateWalletSecret();
  const address = walletFromSecret(walletKey).publicKey.toBase58();
  const agent = { publicKey: 'a'.repeat(64), address, network: agentOn, rpcUrl: chain.url, settings };
  const ledger = await openLedger(databaseUrl, agent, log);
  const queues = await openQueues({ databaseUrl, publicKey: agent.publicKey }, log);
  const rpc = new RpcClient(chain.url);
  const wallet = Keypair.generate();
  const payer = wallet.publicKey.toBase58();
  for (const asset of ['sol', 'usdc']) chain.fund(payer, { asset, amount: 10n ** 17n + 1n });
  let watcher = null;
  const stop = async () => {
    await watcher?.stop();
    watcher = null;
  };
  onTestFinished(async () => {
    await stop();
    await queues.close();
    await Promise.all([ledger.close(), rpc.close(), chain.stop()]);
  });
  const call = (method, ...params) => rpc.call(method, params, z.any());
  const submit = (wire) => call('sendTransaction', wire, { encoding: 'base64', skipPreflight: true });
  const lifetime = async () => (await call('getLatestBlockhash')).value;
  const report = async () => (await liveServices(ledger.db))[0];

  return {
    ...{ chain, agent, ledger, queues, log, walletKey, wallet, payer, lines, stop, report },
    rows: async (query) => (await ledger.pool.query(query)).rows,
    statuses: async (...invoices) =>
      (
        await loadJobs(
          ledger.db,
          invoices.map(({ id }) => id),
        )
      ).map((job) => job.status),
    instructions: (invoice, bent) => invoiceInstructions(payer, { ...invoice, ...bent }, invoice.id),
    async start() {
      watcher = await startPaymentWatcher({ agent, skills, ledger, queues, log, walletKey });
      await expect.poll(async () => (await report())?.fee ?? (await report())?.problem).toBeDefined();
    },
    async invoice(more) {
      const invoice = {
        ...{ id: randomBytes(32).toString('hex'), status: 'quoted', customer: 'c', skill: 's', form: 'plain' },
        ...{ carriers: [], requestedAt: 0, input: { text: 'x' }, expiresAt: new Date(Date.now() + 600_000) },
        ...{ asset: 'sol', amount: PRICE, feeAmount: FEE, feeAddress: DEFAULT_FEE.treasury, network },
        ...{ recipient: agent.address, reference: newAddress(), ...more },
      };
      await addJobs(ledger.db, [invoice]);
      return invoice;
    },
    async send(instructions, lookedUp) {
      const recentBlockhash = (await lifetime()).blockhash;
      const message = new TransactionMessage({ payerKey: wallet.publicKey, recentBlockhash, instructions });
      const key = lookedUp && new PublicKey(chain.createLookupTable(lookedUp));
      const table = key && (await new Connection(chain.url).getAddressLookupTable(key)).value;
      const signed = new VersionedTransaction(
        table ? message.compileToV0Message([table]) : message.compileToLegacyMessage(),
      );
      signed.sign([wallet]);
      return submit(Buffer.from(signed.serialize()).toString('base64'));
    },
    async sendV1(instructions) {
      const signed = await kit.signTransactionMessageWithSigners({
        version: 1,
        feePayer: await kit.createKeyPairSignerFromBytes(wallet.secretKey),
        lifetimeConstraint: await lifetime(),
        instructions: instructions.map(({ programId, keys, data }) => ({
          programAddress: programId.toBase58(),
          accounts: keys.map((key) => ({ address: key.pubkey.toBase58(), role: key.isSigner * 2 + key.isWritable })),
          data,
        })),
        config: { computeUnitLimit: 200_000, loadedAccountsDataSizeLimit: 1_000_000 },
      });
      return submit(kit.getBase64EncodedWireTransaction(signed));
    },
  };
}
