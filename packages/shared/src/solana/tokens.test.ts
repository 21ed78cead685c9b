import { startChain } from '@elisym-fleet/localnet';
import { expect, onTestFinished, test } from 'vitest';
import { NETWORKS, perAsset, tokensOn } from '../protocol/index.ts';
import {
  generateWalletSecret,
  RpcClient,
  readAccount,
  readBalances,
  tokenAccount,
  transferInstructions,
  walletFromSecret,
} from './index.ts';

test.each(NETWORKS.flatMap(tokensOn))(
  '$asset on $network moves no other asset, into an account as the table describes it',
  async ({ asset, network, mint, program, accountBytes }) => {
    const chain = await startChain({ network });
    const rpc = new RpcClient(chain.url);
    onTestFinished(() => Promise.all([rpc.close(), chain.stop()]));
    const wallets = [0, 1].map(() => walletFromSecret(generateWalletSecret()));
    const [from, to] = wallets.map(({ publicKey }) => publicKey.toBase58());
    chain.fund(from, { asset: 'sol', amount: 1_000_000_000n });
    for (const token of tokensOn(network)) chain.fund(from, { asset: token.asset, amount: 9n });

    chain.execute(wallets[0], transferInstructions({ from, to, money: { asset, amount: 7n }, network }));
    expect(await readBalances(rpc, to, network)).toEqual(perAsset((each) => (each === asset ? 7n : 0n)));
    expect(await readAccount(rpc, tokenAccount(to, mint))).toMatchObject({ program, data: { length: accountBytes } });
  },
);
