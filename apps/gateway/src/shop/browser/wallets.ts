import { getWallets } from '@wallet-standard/app';

/** By then a transaction that has not landed never will, so paying again is safe. */
const LANDING_MS = 120_000;

type Wallet = ReturnType<ReturnType<typeof getWallets>['get']>[number];
type Account = Wallet['accounts'][number];

/** The two features of the Wallet Standard that a payment needs. */
interface Features {
  'standard:connect'?: { connect(): Promise<{ accounts: readonly Account[] }> };
  'solana:signAndSendTransaction'?: {
    supportedTransactionVersions: readonly ('legacy' | number)[];
    signAndSendTransaction(input: { account: Account; transaction: Uint8Array; chain: string }): Promise<unknown>;
  };
}

/** How this wallet pays, if it can on this chain. `url` gives the transaction for an account. */
function payerOf(wallet: Wallet, chain: string, url: string): (() => Promise<unknown>) | undefined {
  const { 'standard:connect': connector, 'solana:signAndSendTransaction': sender }: Features = wallet.features;
  const version = (['legacy', 0] as const).find((each) => sender?.supportedTransactionVersions.includes(each));
  const isOnChain = ({ chains }: Wallet | Account): boolean => chains.some((each) => each === chain);
  if (!connector || !sender || version === undefined || !isOnChain(wallet)) return undefined;
  return async () => {
    const account = (await connector.connect()).accounts.find(isOnChain);
    if (!account) throw new Error(`It has no account on ${chain}`);
    const response = await fetch(`${url}?${new URLSearchParams({ account: account.address, version: `${version}` })}`);
    const answer: { transaction?: string; error?: string } = await response.json();
    if (!answer.transaction) throw new Error(answer.error);
    const transaction = Uint8Array.from(atob(answer.transaction), (byte) => byte.charCodeAt(0));
    return sender.signAndSendTransaction({ account, transaction, chain });
  };
}

/** Gives each of the browser's wallets a button, also one that appears later. */
export function offerWallets(place: HTMLElement): void {
  const { chain = '', url = '' } = place.dataset;
  const buttons = document.createElement('fieldset');
  const status = document.createElement('p');
  status.role = 'status';
  place.append(buttons, status);

  async function payWith(name: string, pay: () => Promise<unknown>): Promise<void> {
    buttons.disabled = true;
    status.textContent = `Confirm the payment in ${name}.`;
    try {
      await pay();
      status.textContent = 'Sent. Waiting for the network to confirm it…';
      await new Promise((resolve) => setTimeout(resolve, LANDING_MS));
      status.textContent = `The payment has not arrived yet. Look for it in ${name} before you pay again.`;
    } catch (error) {
      // Some wallets throw plain objects.
      const reason = (error as Partial<Error> | undefined)?.message ?? 'It gave no reason';
      status.textContent = `${name} did not complete the payment: ${reason}`;
    }
    buttons.disabled = false;
  }

  function add(...wallets: Wallet[]): void {
    for (const wallet of wallets) {
      const pay = payerOf(wallet, chain, url);
      if (!pay) continue;
      const button = Object.assign(document.createElement('button'), { type: 'button', className: 'button' });
      button.append(Object.assign(new Image(20, 20), { src: wallet.icon, alt: '' }), `Pay with ${wallet.name}`);
      button.addEventListener('click', () => payWith(wallet.name, pay));
      buttons.append(button);
    }
  }
  add(...getWallets().get());
  getWallets().on('register', add);
}
