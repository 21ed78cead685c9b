export { startBlossom } from './blossom/local-blossom.ts';
export { type LocalChain, startChain } from './chain/local-chain.ts';
export { createLocalAgent, type ExtraSettings, type LocalAgent, type Localnet } from './local-agent.ts';
export { type LocalRelay, startRelay } from './relay/local-relay.ts';
