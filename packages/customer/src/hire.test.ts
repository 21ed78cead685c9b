import { startChain, startRelay } from '@elisym-fleet/localnet';
import { createLogger } from '@elisym-fleet/shared/log';
import { Relay } from '@elisym-fleet/shared/nostr';
import * as protocol from '@elisym-fleet/shared/protocol';
import {
  approveInstructions,
  generateWalletSecret,
  memoInstruction,
  walletFromSecret,
} from '@elisym-fleet/shared/solana';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Customer } from './customer.ts';
import { type HireListener, hire } from './hire.ts';
import { NotPaid } from './not-paid.ts';

const { DEFAULT_FEE, filters, unixTime } = protocol;
const price = { asset: 'sol', amount: 10_000_000n } as const;
const newAddress = () => walletFromSecret(generateWalletSecret()).publicKey.toBase58();

/** A provider that answers a request with one invoice for each of `invoices`, and a payment with a result or `error`. */
async function market({
  invoices = [{}] as Partial<protocol.Invoice>[],
  error = '',
  funds = 1_000_000_000n,
  delegated = false,
}) {
  const [relay, chain] = await Promise.all([startRelay(), startChain()]);
  const identity = new protocol.Identity(protocol.generateNostrSecret());
  const address = newAddress();
  const say = (template: protocol.EventTemplate) => relay.accept(identity.sign(template));
  const offer = { name: 'Echo', description: '', capabilities: ['repeat'], price, takesInput: true, labels: [] };
  const delegate = newAddress();
  if (delegated) Object.assign(offer, { price: { ...price, asset: 'usdc' }, delegation: { suggestedCap: 1n } });
  say({ ...protocol.card(offer, { network: 'devnet', address }, delegate), created_at: unixTime() });

  function answer(event: protocol.NostrEvent) {
    const nonce = protocol.readNonce('ping', event);
    const paid = protocol.readFeedback(event);
    const thread = { id: paid?.jobId ?? event.id, customer: event.pubkey, requestedAt: 0 };
    if (nonce) return say(protocol.presence('pong', event.pubkey, nonce));
    if (delegated && error) {
      chain.execute(wallet, [...approval, memoInstruction(protocol.paymentMemo(event.id))]);
      return say(protocol.errorFeedback(thread, error, new Date()));
    }
    if (paid && error) return say(protocol.errorFeedback(thread, error, new Date()));
    if (paid) return say(protocol.result(identity, { ...thread, form: 'nip44', received: 1n }, 'done'));
    for (const change of invoices) {
      const fee = { feeAddress: DEFAULT_FEE.treasury, feeAmount: 300_000n };
      const terms = { recipient: address, reference: newAddress(), createdAt: unixTime(), expirySecs: 120 };
      say(protocol.invoiceFeedback(thread, { ...price, ...fee, ...terms, network: 'devnet', ...change }));
    }
  }
  const provider = identity.publicKey;
  const link = new Relay(relay.url, { identity, log: createLogger({ LOG_LEVEL: 'silent' }) });
  link.subscribe(() => [filters.requests(provider), filters.pingsAndFeedback(provider)], { event: answer });

  const keys = { nostrKey: protocol.generateNostrSecret(), walletKey: generateWalletSecret() };
  const wallet = walletFromSecret(keys.walletKey);
  const owner = wallet.publicKey.toBase58();
  chain.fund(owner, { asset: 'sol', amount: funds });
  const token = protocol.tokenOf('usdc', 'devnet');
  const approval = approveInstructions({ owner, delegate, token, cap: price.amount }, DEFAULT_FEE);
  if (delegated) {
    chain.fund(owner, { asset: 'usdc', amount: funds });
    chain.execute(wallet, approval);
  }
  const localnet = { relayUrls: [relay.url], rpcUrl: chain.url, network: 'devnet' as const };
  const customer = new Customer({ ...keys, ...localnet, provider, timeoutMs: 20_000 });
  onTestFinished(async () => {
    link.close();
    await customer.close();
    await Promise.all([relay.stop(), chain.stop()]);
  });
  return {
    buy: (invoiced: HireListener['invoiced'] = () => {}) =>
      hire(
        customer,
        { capability: 'repeat', input: 'hi', delegated },
        { found() {}, requested() {}, invoiced, paid() {} },
      ),
    earned: () => chain.balance(address, 'sol'),
  };
}

test('of two invoices for one job, one is paid', async () => {
  const { buy, earned } = await market({ invoices: [{}, {}] });
  expect(await buy()).toMatchObject({ result: { text: 'done' } });
  expect(earned()).toBe(9_700_000n);
});

test('an invoice above the card is refused before anyone is asked', async () => {
  const { buy, earned } = await market({ invoices: [{ amount: 20_000_000n, feeAmount: 600_000n }] });
  const ask = vi.fn();
  await expect(buy(ask)).rejects.toThrow("the card's price is 0.01 SOL");
  expect(ask).not.toHaveBeenCalled();
  expect(earned()).toBe(0n);
});

test('an invoice that expires while the buyer decides is not paid', async () => {
  const { buy, earned } = await market({});
  onTestFinished(() => void vi.useRealTimers());
  await expect(buy(() => void vi.setSystemTime(Date.now() + 121_000))).rejects.toThrow('has expired');
  expect(earned()).toBe(0n);
});

test('a wallet that is short is told that it paid nothing', async () => {
  const { buy } = await market({ funds: 2_000_000n });
  await expect(buy()).rejects.toSatisfy(
    (error) => error instanceof NotPaid && /must hold the amount/.test(error.message),
  );
});

test('an error after payment is shown harmlessly', async () => {
  const { buy } = await market({ error: 'no\u001b[2J' });
  await expect(buy()).rejects.toThrow(/"no\\u001b\[2J"/);
});

test('an invoice for a delegated job is not paid', async () => {
  const { buy, earned } = await market({ delegated: true });
  await expect(buy()).rejects.toThrow(new NotPaid('the agent sent an invoice for a delegated job'));
  expect(earned()).toBe(0n);
});

test('a delegated job that fails is not called unpaid when the chain shows a transfer for it', async () => {
  const { buy } = await market({ delegated: true, error: 'sorry' });
  await expect(buy()).rejects.toSatisfy((error) => !(error instanceof NotPaid) && /owes back/.test(error.message));
});
