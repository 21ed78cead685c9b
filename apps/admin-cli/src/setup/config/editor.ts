import { hasLedger, namedDatabase } from '@elisym-fleet/fleet';
import {
  type ConfigDocument,
  editAgent,
  keepCopy,
  loadAgent,
  nextCopyOf,
  PassphraseNeeded,
  PROVIDERS,
  PUBLIC_RPC,
  readAgentInfo,
  type SecretKind,
  tableAt,
} from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { type OpenedAgent, withPassphrase } from '../../open-agent.ts';
import { confirm, remark } from '../../terminal/prompts.ts';
import { putAt, SECRET_KEYS, valueAt } from '../setting.ts';
import { USUAL_MODELS } from '../usual-models.ts';
import { unfinishedWorkWarnings } from './unfinished-work.ts';

/** By key with dots, applied in order. Undefined removes a key. */
export type Changes = Record<string, unknown>;

/** One provider's key must never be sent to another, so the old key is moved to `llm_api_keys.<provider>`. */
function switchProvider(document: ConfigDocument, wanted: unknown): void {
  const provider = PROVIDERS.find((known) => known === wanted);
  const old = tableAt(document, 'llm');
  if (provider && old.provider === provider) return;
  if (old.api_key) putAt(document, `llm_api_keys.${String(old.provider)}`, old.api_key);
  delete document.llm;
  if (!provider) return;
  const kept = `llm_api_keys.${provider}`;
  const api_key = valueAt(document, kept) ?? '';
  putAt(document, kept, undefined);
  document.llm = { ...old, provider, model: USUAL_MODELS[provider], api_key, base_url: undefined };
}

function apply(document: ConfigDocument, key: string, value: unknown): void {
  const held = valueAt(document, key);
  if (key.startsWith('llm.') && !document.llm && value !== undefined) {
    throw new UsageError('the agent has no model; set llm.provider first');
  }
  if (key.endsWith('secret_key') && held && held !== value) {
    throw new Error(
      `${key} is never replaced or removed, for it cannot be recovered; "elisym rotate" makes a new key and keeps this one`,
    );
  }
  // The old network's public node would be refused on the new one.
  if (key === 'payment.network' && Object.values<unknown>(PUBLIC_RPC).includes(valueAt(document, 'payment.rpc_url'))) {
    putAt(document, 'payment.rpc_url', undefined);
  }
  putAt(document, key, value);
}

/** Changes one agent's config, and asks for its passphrase at most once. */
export class ConfigEditor {
  #passphrase: string | undefined;

  constructor(
    readonly name: string,
    readonly env: NodeJS.ProcessEnv,
    private readonly yes = false,
  ) {}

  #unlocked<T>(work: (passphrase?: string) => Promise<T>): Promise<T> {
    return withPassphrase(this.name, async (typed) => {
      const result = await work(typed ?? this.#passphrase);
      this.#passphrase = typed ?? this.#passphrase;
      return result;
    });
  }

  open(needs: SecretKind[]): Promise<OpenedAgent> {
    return this.#unlocked((passphrase) => loadAgent(this.name, this.env, { needs, passphrase }));
  }

  async #agreed(warnings: string[]): Promise<boolean> {
    for (const warning of warnings) remark(warning, 'warn');
    return warnings.length === 0 || this.yes || confirm({ message: 'Change it all the same?', flag: '--yes' });
  }

  async #mayLeaveNetwork(changes: Changes): Promise<boolean> {
    const network = changes['payment.network'] ?? 'devnet';
    // If the config does not load, skip the check: this change may be what repairs it.
    const before = await readAgentInfo(this.name, this.env).catch(() => undefined);
    if (!before || before.network === network) return true;
    const { agent } = await this.open([]);
    if (!(await this.#agreed(await unfinishedWorkWarnings(agent, this.env)))) return false;
    if (namedDatabase(this.env)) remark(`A ledger serves one network: give DATABASE_URL a database for ${network}.`);
    else if (hasLedger(agent, this.env)) remark(`Each network has its own ledger; that of ${agent.network} is kept.`);
    const ownNode = agent.rpcUrl !== PUBLIC_RPC[agent.network] && !('payment.rpc_url' in changes);
    if (ownNode) remark(`payment.rpc_url or SOLANA_RPC_URL names a node; it must be one on ${network}.`, 'warn');
    return true;
  }

  /** Undefined if the operator declines, and otherwise whether the wallet key must leave the config. */
  async #leaveAddress(address: unknown): Promise<{ dropKey: boolean } | undefined> {
    const before = await readAgentInfo(this.name, this.env).catch(() => undefined);
    if (!before || before.address === address) return { dropKey: false };
    const { agent } = await this.open(['wallet']);
    if (agent.address === address) return { dropKey: false };
    const dropKey = !agent.receiveOnly;
    const losesKey = `${this.name} will be receive-only, and cannot send or refund. The key of ${agent.address}, where its earnings so far are, moves to ${nextCopyOf(agent.file, agent.address)}`;
    if (!(await this.#agreed([...(await unfinishedWorkWarnings(agent, this.env)), ...(dropKey ? [losesKey] : [])])))
      return;
    if (dropKey) await keepCopy(agent.file, agent.address);
    return { dropKey };
  }

  /** False, with nothing written, if the operator declines after a warning. */
  async change(changes: Changes): Promise<boolean> {
    if ('payment.network' in changes && !(await this.#mayLeaveNetwork(changes))) return false;
    const address = changes['payment.address'];
    const leaving = address === undefined ? { dropKey: false } : await this.#leaveAddress(address);
    if (!leaving) return false;
    const touchesSecrets = Object.keys(changes).some((key) => key === 'llm.provider' || SECRET_KEYS.includes(key));
    const edit = (document: ConfigDocument): void => {
      if (document.encryption && touchesSecrets) throw new PassphraseNeeded(this.name);
      if (leaving.dropKey) putAt(document, 'payment.solana_secret_key', undefined);
      for (const [key, value] of Object.entries(changes)) {
        if (key === 'llm.provider') switchProvider(document, value);
        else apply(document, key, value);
      }
    };
    await this.#unlocked((passphrase) => editAgent(this.name, this.env, edit, passphrase));
    return true;
  }
}

export const RESTART_NOTE = 'A running agent needs a restart to use the change.';
