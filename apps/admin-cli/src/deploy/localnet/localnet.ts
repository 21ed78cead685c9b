import { once } from 'node:events';
import { shutdownSignal } from '@elisym-fleet/fleet';
import { startBlossom, startChain, startRelay } from '@elisym-fleet/localnet';
import { describeError } from '@elisym-fleet/shared/log';

/** Fixed, because agents' configs name them. The chain takes the next port too. */
const PORTS = { relay: 7777, chain: 8899, blossom: 7778 };

export async function localnet({ host }: { host: string }): Promise<void> {
  const stopped = once(shutdownSignal(), 'abort');
  const [relay, chain, blossom] = await Promise.all([
    startRelay({ host, port: PORTS.relay }),
    startChain({ host, port: PORTS.chain }),
    startBlossom({ host, port: PORTS.blossom }),
  ]).catch((error: unknown) => {
    throw new Error(`cannot listen on ${host}: ${describeError(error)}; free the port, or choose another --host`);
  });
  console.log(`Nostr relay  ${relay.url}\nSolana node  ${chain.url}\nBlossom      ${blossom.url}`);
  console.error(`
It runs until Ctrl+C. In another terminal, make an agent that uses nothing else, and give it test SOL and USDC:

  elisym init <name> --yes --relay ${relay.url} --rpc-url ${chain.url}
  elisym config set <name> blossom.server ${blossom.url}
  elisym wallet <name> --airdrop

Make two: "elisym start" one, and "elisym hire" it from the other.`);
  await stopped;
  await Promise.all([relay.stop(), chain.stop(), blossom.stop()]);
}
