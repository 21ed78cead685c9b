export type { Agent, SecretKind, Secrets } from './agent.ts';
export { PassphraseNeeded, WrongPassphrase } from './ciphers.ts';
export { readTemplate } from './cli-layouts.ts';
export { explain } from './config-file.ts';
export { copiesOf, keepCopy, nextCopyOf } from './copies.ts';
export { hasDelegateTable, readDelegateKey } from './delegate-key.ts';
export { type ConfigDocument, isTable, tableAt } from './document.ts';
export { createAgent, editAgent, editableFile, importAgent, setPassphrase } from './edit.ts';
export { elisymHome, readFailure, readSecret, withoutSecrets } from './environment.ts';
export {
  type FormerKey,
  firstPublicKey,
  formerKeysOf,
  type KeyKind,
  publicKeysOf,
} from './former-keys.ts';
export {
  type AgentInfo,
  type LoadedAgent,
  loadAgent,
  modelKeys,
  PUBLIC_RPC,
  readAgentInfo,
  rereadModelKey,
  rpcUrlOf,
} from './load.ts';
export {
  agentNameFault,
  findYaml,
  type Layout,
  type Location,
  listAgents,
  locateAgent,
  projectAgents,
} from './locate.ts';
export { hasPassphrase } from './passphrase.ts';
export { writePrivateFile } from './private-file.ts';
export { DEFAULT_MAX_TOKENS, MODEL_KEY_VARIABLES, PROVIDERS, type Provider } from './providers.ts';
export { renderToml } from './render.ts';
export { DEFAULT_JOB_PRICE } from './rust-keys.ts';
export { MAX_DRAIN_SECS, type Settings, settingsSchema, USUAL_DRAIN_SECS } from './settings.ts';
