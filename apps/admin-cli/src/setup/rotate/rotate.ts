import { hasLedger } from '@elisym-fleet/fleet';
import { catchUp } from '@elisym-fleet/payment-watcher';
import {
  type Agent,
  type ConfigDocument,
  editAgent,
  editableFile,
  type FormerKey,
  formerKeysOf,
  isTable,
  type KeyKind,
  loadAgent,
} from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { type Ledger, noteAction, noteWithdrawal, readKeyCommitments } from '@elisym-fleet/shared/ledger';
import { describeError, printable } from '@elisym-fleet/shared/log';
import { assetsOn, formatMoney, Identity } from '@elisym-fleet/shared/protocol';
import { CONFIRMED, readBalances, walletFromSecret } from '@elisym-fleet/shared/solana';
import { z } from 'zod';
import { withNode } from '../../money/node.ts';
import { chooseAgent, commandLog, type OpenedAgent, openAgent, withLedger } from '../../open-agent.ts';
import { printWarning } from '../../terminal/output.ts';
import { confirm, isInteractive } from '../../terminal/prompts.ts';
import { putAt, valueAt } from '../setting.ts';
import { KEYS, storedSecret } from './keys.ts';
import { moveBalances } from './move-balances.ts';
import { requireNoPulls, requireStopped, waitForPayments, waitForRefunds } from './wait.ts';
import { withdrawListings } from './withdraw-listings.ts';

/*
 * One write of the config puts the new key in place and keeps the old one, marked as unfinished. Nothing has changed
 * before that write. Every step after it can be repeated, and a second write ends the rotation.
 */

interface Rotation extends OpenedAgent {
  kind: KeyKind;
  env: NodeJS.ProcessEnv;
}

const unfinishedOf = (agent: Agent, kind: KeyKind): FormerKey | undefined =>
  formerKeysOf(agent, kind).find(({ finished }) => !finished);

const formerKeysIn = (document: ConfigDocument): ConfigDocument[] => [document.former_keys].flat().filter(isTable);

async function describeHandOver(agent: Agent, kind: KeyKind, old: string): Promise<string> {
  if (kind === 'nostr') return "Withdraw the old identity's cards from the relays.";
  const { network } = agent;
  const balances = await withNode(agent, (rpc) => readBalances(rpc, old, network));
  const held = assetsOn(network).map((asset) => formatMoney({ asset, amount: balances[asset] }));
  return `Move all that the old key holds on ${network} to the new one, less the fees: now ${held.join(', ')}.`;
}

async function describePlan(rotation: Rotation): Promise<string> {
  const { agent, kind, env } = rotation;
  const { label, show, publicHalfOf, effects } = KEYS[kind];
  const current = publicHalfOf(storedSecret(rotation, kind, env));
  const unfinished = unfinishedOf(agent, kind);
  const handOver = await describeHandOver(agent, kind, unfinished?.public ?? current);
  const steps = [
    ...(kind === 'wallet' ? ['Wait for open invoices and signed refunds.'] : []),
    ...(kind === 'fee-payer' ? ['Wait for the x402 payments that it has signed.'] : []),
    'Make a new key. The old one stays in the config, and the ledger is kept.',
    handOver,
  ];
  const lines = unfinished
    ? [
        `${agent.name} has its new ${label}, ${show(current)}, from an earlier run. This does the rest:`,
        `  ${handOver}`,
      ]
    : [
        `This replaces the ${label} of ${agent.name}, ${show(current)}:`,
        ...steps.map((step) => `  ${step}`),
        ...effects,
      ];
  return lines.map(printable).join('\n');
}

async function replaceKey(rotation: Rotation, ledger: Ledger): Promise<void> {
  const { agent, kind, env, passphrase } = rotation;
  const { label, setting, publicSetting, generate, publicHalfOf } = KEYS[kind];
  const log = commandLog(env);
  if (kind === 'wallet') await waitForRefunds(agent, ledger, log);
  if (kind === 'fee-payer') await waitForPayments(agent, ledger, 'purchasesEnd', log);
  const slot = kind === 'wallet' ? await waitForPayments(agent, ledger, 'invoicesEnd', log) : undefined;
  // It may have been started during the wait.
  await requireStopped(agent, ledger.db);
  await requireNoPulls(ledger.db, kind);

  const [old, fresh] = [storedSecret(rotation, kind, env), generate()];
  const { now } = await readKeyCommitments(ledger.db);
  const former: FormerKey = {
    kind,
    public: publicHalfOf(old),
    network: agent.network,
    replaced_at: now.toISOString(),
    replaced_slot: slot,
    finished: false,
  };
  const replace = (document: ConfigDocument): void => {
    if (String(valueAt(document, setting)).trim() !== old)
      throw new Error(`another command has changed the ${label} meanwhile; this one has changed nothing`);
    document.former_keys = [...formerKeysIn(document), { ...former, secret_key: old }];
    putAt(document, setting, fresh);
    if (publicSetting) putAt(document, publicSetting, publicHalfOf(fresh));
  };
  await editAgent(agent.name, env, replace, passphrase);
}

/** Empties or silences the old key. Returns the slot by which a wallet was empty. */
async function handOver(rotation: Rotation, ledger: Ledger, former: FormerKey): Promise<number | undefined> {
  const { agent, secrets, kind, env } = rotation;
  const log = commandLog(env);
  const old = secrets.formerKeys?.[former.public];
  if (!old) throw new Error(`${agent.file} lacks the secret_key of the former key ${former.public}`);
  if (kind === 'nostr') return void (await withdrawListings(agent.settings.relays, new Identity(old), log));
  const isWallet = kind === 'wallet';
  return withNode(agent, async (rpc) => {
    await moveBalances({
      rpc,
      network: agent.network,
      oldKey: walletFromSecret(old),
      newKey: walletFromSecret(storedSecret(rotation, kind, env)),
      onSigned: async (signature) => (isWallet ? noteWithdrawal(ledger.db, signature) : undefined),
    });
    if (!isWallet) return undefined;
    const emptiedBy = await rpc.call('getSlot', [CONFIRMED], z.int());
    return Math.max(emptiedBy, (await catchUp(agent, ledger, log)).slot);
  });
}

async function finish(rotation: Rotation, former: FormerKey): Promise<void> {
  const { agent, kind, env, passphrase } = rotation;
  const { label, show, publicHalfOf } = KEYS[kind];
  const current = show(publicHalfOf(storedSecret(rotation, kind, env)));
  console.log(`The new ${label} is ${current}`);
  const emptied_slot = await withLedger(agent, env, async (ledger) => {
    const slot = await handOver(rotation, ledger, former);
    await noteAction(ledger.db, 'rotate', `${kind}, from ${show(former.public)} to ${current}`);
    return slot;
  });
  const markFinished = (document: ConfigDocument): void => {
    for (const entry of formerKeysIn(document))
      if (entry.public === former.public) Object.assign(entry, { emptied_slot, finished: true });
  };
  await editAgent(agent.name, env, markFinished, passphrase);
}

export async function rotate(
  kind: KeyKind,
  options: { agent?: string; yes?: boolean },
  env: NodeJS.ProcessEnv,
): Promise<void> {
  const name = await chooseAgent(options.agent, env);
  await editableFile(name, env);
  const before = { ...(await openAgent(name, env, { secrets: [kind] })), kind, env };
  const { agent, passphrase } = before;
  const earlier = unfinishedOf(agent, kind);
  if (earlier && earlier.network !== agent.network && kind !== 'nostr')
    throw new Error(`an earlier run began on ${earlier.network}; set payment.network to that, and run this again`);
  console.log(await describePlan(before));
  if (!hasLedger(agent, env))
    printWarning(`${name} has no ledger here. If it runs as a fleet, stop that, and set DATABASE_URL as it has it`);
  if (!options.yes) {
    if (!isInteractive()) throw new UsageError('there is no terminal to ask on, so nothing was changed; pass --yes');
    if (!(await confirm({ message: 'Go ahead?', flag: '--yes' }))) throw new Error('declined; nothing was changed');
  }

  await withLedger(agent, env, async (ledger) => {
    await requireStopped(agent, ledger.db);
    if (!earlier) {
      await requireNoPulls(ledger.db, kind);
      await replaceKey(before, ledger);
    }
    const after = { ...before, ...(await loadAgent(name, env, { needs: [kind], passphrase })) };
    const former = unfinishedOf(after.agent, kind);
    if (!former) return;
    await finish(after, former).catch((error: unknown) => {
      throw new Error(
        `${describeError(error)}. Both keys are in the config; run "elisym rotate ${kind}" again to finish`,
      );
    });
  });
  console.log('Done. Take a new backup, since older ones lack the new key. A fleet needs a new "elisym export".');
}
