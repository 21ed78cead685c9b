import type { Agent } from '@elisym-fleet/shared/config';
import { hastenHoles, type Ledger, listHoles, recordedSignatures } from '@elisym-fleet/shared/ledger';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import type { Nodes, Rpc } from '@elisym-fleet/shared/solana';
import { z } from 'zod';
import { Cashier } from '../payments/cashier.ts';
import { watchedAccounts } from '../payments/transaction.ts';
import { fillHoles, type Scanning } from './holes.ts';
import { pages, storeUnread } from './listing.ts';
import { readUnread } from './unread.ts';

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
  /** What may still hide a payment, in words. */
  doubts: string[];
}

/** Says so if the node's history begins after `since`. */
async function shortHistory(node: Rpc, since: Date): Promise<string[]> {
  const first = await node.call('getFirstAvailableBlock', [], z.int());
  const seconds = first > 0 && (await node.call('getBlockTime', [first], z.number().nullable()));
  if (!seconds || seconds * 1000 <= since.getTime()) return [];
  return [`the history of ${node.host} begins at ${new Date(seconds * 1000).toISOString()}`];
}

/** Books every payment since a time that any node can list, whatever the cursors say. Booking twice is impossible. */
export async function rescan({ agent, ledger, nodes, since, dryRun, log }: RescanOptions): Promise<Rescan> {
  const { db } = ledger;
  const cashier = new Cashier({ nodes, network: agent.network, address: agent.address, ledger, log, onPaid() {} });
  const scanning: Scanning = { db, nodes, cashier, accounts: watchedAccounts(agent), log };
  const listed = new Set<string>();
  const doubts: string[] = [];
  const failures: unknown[] = [];
  const unbooked = new Set<string>();
  for (const node of nodes.all) {
    try {
      for (const account of scanning.accounts) {
        for await (const page of pages(node, account, {})) {
          const inside = page.filter(({ blockTime }) => blockTime === null || blockTime + 1 > since.getTime() / 1000);
          const signatures = inside.map(({ signature }) => signature);
          const { booked: recorded } = await recordedSignatures(db, signatures);
          for (const signature of signatures)
            if (!listed.has(signature) && !recorded.has(signature)) unbooked.add(signature);
          for (const signature of signatures) listed.add(signature);
          if (!dryRun) await storeUnread(db, cashier, inside);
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
    await hastenHoles(db);
    for (let left = (await listHoles(db)).length; left > 0; ) left -= (await fillHoles(scanning)) || left;
    await readUnread(db, cashier, log);
  }
  const booked = (await recordedSignatures(db, [...unbooked])).booked.size;
  return { listed: listed.size, unbooked: unbooked.size, booked, doubts };
}
