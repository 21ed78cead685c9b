import { type Agent, loadAgent, type Secrets } from '@elisym-fleet/shared/config';
import { formatProblem } from '@elisym-fleet/shared/documents';
import type { DelegateState } from '@elisym-fleet/shared/ledger';
import { printable } from '@elisym-fleet/shared/log';
import { formatAmount, NATIVE, toNpub } from '@elisym-fleet/shared/protocol';
import { counted, formatTime } from '@elisym-fleet/shared/wording';
import { chooseAgent, withPassphrase } from '../../open-agent.ts';
import { pricingOf } from '../../skills/pricing.ts';
import { printJson, printWarning } from '../../terminal/output.ts';
import { readSales } from './sales.ts';

/** Providers put an API key in the user, the path or the query. */
function withoutKey(address: string): string {
  const { origin, pathname, search } = new URL(address);
  return pathname === '/' && !search ? origin : `${origin}/…`;
}

function describeWallet({ receiveOnly }: Agent): string {
  if (receiveOnly === undefined) return 'not known without the passphrase';
  return receiveOnly ? 'none: this agent only receives' : 'present';
}

/** The running watcher knows the delegate and its balance. For a stopped agent, only the key can tell its address. */
async function delegateShown(
  live: DelegateState | undefined,
  { delegateKey }: Secrets,
): Promise<{ address: string; sol: string | null } | undefined> {
  if (live) {
    const { address, lamports } = live;
    return { address, sol: lamports === undefined ? null : formatAmount({ asset: NATIVE, amount: BigInt(lamports) }) };
  }
  if (!delegateKey) return undefined;
  const { walletFromSecret } = await import('@elisym-fleet/shared/solana');
  return { address: walletFromSecret(delegateKey).publicKey.toBase58(), sol: null };
}

type Row = [label: string, value: string];

const listed = (label: string, values: string[]): Row[] =>
  values.map((value, index) => [index === 0 ? label : '', value]);

export async function status(name: string | undefined, options: { json?: boolean }): Promise<void> {
  const { env } = process;
  const chosen = await chooseAgent(name, env);
  const { agent, secrets, warnings } = await withPassphrase(chosen, (passphrase) =>
    loadAgent(chosen, env, { passphrase }),
  );
  for (const warning of warnings) printWarning(formatProblem(warning));
  const { settings, address, network, layout, encrypted } = agent;
  const { description, llm } = settings;
  const npub = toNpub(agent.publicKey);
  const node = agent.rpcUrl.trim().split(/\s+/).map(withoutKey).join(' ');
  const relays = settings.relays.map(withoutKey);
  const price = formatAmount({ asset: NATIVE, amount: pricingOf(agent).defaultPrice });
  const sales = await readSales(agent, env);
  const { skills, shops, problems, copies = [], blocked } = sales;
  const running = sales.copies ? copies.length > 0 : null;
  const delegate = await delegateShown(sales.delegate, secrets);
  if (options.json) {
    return printJson({
      name: agent.name,
      description,
      npub,
      public_key: agent.publicKey,
      address,
      delegate: delegate ?? null,
      network,
      rpc_url: node,
      relays,
      default_price_sol: price,
      llm: llm ? { provider: llm.provider, model: llm.model, max_tokens: llm.max_tokens } : null,
      encrypted,
      receive_only: agent.receiveOnly ?? null,
      layout,
      config: agent.file,
      running,
      copies: copies.map(({ role, host, pid, since }) => ({ role, host, pid, started_at: since })),
      shops,
      blocked,
      open: skills.some(({ closed }) => !closed),
      skills: skills.map(({ name, closed }) => ({
        name,
        open: !closed,
        reason: closed?.reason ?? null,
        detail: closed?.detail ?? null,
      })),
      problems,
    });
  }
  const lines: Row[] = [
    ['Agent', agent.name],
    ['Description', description || '-'],
    ['npub', npub],
    ['Address', address],
    ['Wallet key', describeWallet(agent)],
    ...listed('Delegate', delegate ? [`${delegate.address}${delegate.sol ? `, with ${delegate.sol} SOL` : ''}`] : []),
    ['Network', `${network}, through ${node}`],
    ...listed('Relays', relays),
    ['Price', `${price} SOL, for TOML skills that name none`],
    ['Model', llm ? `${llm.model} (${llm.provider}), up to ${llm.max_tokens} tokens` : 'none'],
    ['Keys', encrypted ? 'encrypted' : 'not encrypted'],
    ['Config', layout === 'toml' ? agent.file : `${agent.file} (@elisym/cli)`],
    ['Running', running === null ? 'not known' : running ? 'yes' : 'no'],
    ...listed(
      'Copies',
      copies.map(({ role, host, pid, since }) =>
        since ? `${role} on ${host}, process ${pid}, since ${formatTime(new Date(since))} UTC` : role,
      ),
    ),
    ...listed('Shop', shops),
    ...listed('Blocked', blocked.length > 0 ? [`${counted(blocked.length, 'customer')}; --json lists them`] : []),
    ...listed(
      'Skills',
      skills.map(({ name, closed }) => `${name} is ${closed ? `closed: ${closed.detail}` : 'open'}`),
    ),
    ...listed('Problems', problems),
  ];
  for (const [label, value] of lines) console.log(printable(label.padEnd(13) + value));
}
