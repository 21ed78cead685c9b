import type { Agent } from '@elisym-fleet/shared/config';
import { type Ledger, recordedSignatures } from '@elisym-fleet/shared/ledger';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import { historyStart, type Nodes, type Rpc } from '@elisym-fleet/shared/solana';
import { fillAllHoles } from './holes.ts';
import { pages, storeUnread } from './listing.ts';
import { readUnread } from './unread.ts';
import { scanContextOf } from './wallet-history.ts';

interface RescanOptions {
  agent: Agent;
  ledger: Ledger;
  nodes: Nodes;
  since: Date;
  /** List, and book nothing. */
  dryRun: boolean;
  log: Logger;
}

export interface Rescan {
  /** Transactions of the period that name our accounts. */
  listed: number;
  /** Those of them that were not in the ledger. Most pay no invoice: refunds, deposits, dust. */
  unbooked: number;
  /** Those of them that named an invoice, and are booked now. */
  booked: number;
  /** Reasons why a payment may still be missing. */
  doubts: string[];
}

/** A warning, if the node's history begins after `since`. */
async function shortHistory(node: Rpc, since: Date): Promise<string[]> {
  const start = await historyStart(node);
  return start > since ? [`the history of ${node.host} begins at ${start.toISOString()}`] : [];
}

/** Books every payment since a time that any node can list, whatever the cursors say. Booking twice is impossible. */
export async function rescan({ agent, ledger, nodes, since, dryRun, log }: RescanOptions): Promise<Rescan> {
  const { db } = ledger;
  const context = scanContextOf(agent, ledger, nodes, log);
  const { recorder } = context;
  const listed = new Set<string>();
  const doubts: string[] = [];
  const failures: unknown[] = [];
  const unbooked = new Set<string>();
  for (const node of nodes.all) {
    try {
      for (const account of [
        ...context.accounts,
        ...(context.formerWallets ?? []).flatMap(({ accounts }) => accounts),
      ]) {
        for await (const page of pages(node, account, {})) {
          const inside = page.filter(({ blockTime }) => blockTime === null || blockTime + 1 > since.getTime() / 1000);
          const signatures = inside.map(({ signature }) => signature);
          const { booked: recorded } = await recordedSignatures(db, signatures);
          for (const signature of signatures)
            if (!listed.has(signature) && !recorded.has(signature)) unbooked.add(signature);
          for (const signature of signatures) listed.add(signature);
          if (!dryRun) await storeUnread(db, recorder, inside);
          if (inside.length < page.length) break;
        }
      }
      doubts.push(
        ...(await shortHistory(node, since).catch(() => [`${node.host} does not say where its history begins`])),
      );
    } catch (error) {
      failures.push(error);
      doubts.push(describeError(error));
    }
  }
  if (failures.length === nodes.all.length) throw failures[0];
  if (!dryRun) {
    await fillAllHoles(context);
    await readUnread(db, recorder, log);
  }
  const booked = (await recordedSignatures(db, [...unbooked])).booked.size;
  return { listed: listed.size, unbooked: unbooked.size, booked, doubts };
}
