import { type Purchase, Purchases } from '@elisym-fleet/customer';
import { type Location, listAgents, locateAgent } from '@elisym-fleet/shared/config';
import { toNpub } from '@elisym-fleet/shared/protocol';
import { formatTime, shortId } from '@elisym-fleet/shared/wording';
import { printJson, printTable, printWarning } from '../../terminal/output.ts';

export interface Bought {
  buyer: Location;
  purchase: Purchase;
}

/** The purchases of one agent or of all, newest first. It needs no passphrase. */
export async function readPurchases(from: string | undefined, env: NodeJS.ProcessEnv): Promise<Bought[]> {
  const all: Bought[] = [];
  for (const name of from === undefined ? await listAgents(env) : [from]) {
    const buyer = await locateAgent(name, env);
    const purchases = await new Purchases(buyer.folder).list((file) => printWarning(`${file} cannot be read`));
    for (const purchase of purchases) all.push({ buyer, purchase });
  }
  return all.sort((one, other) => other.purchase.at.localeCompare(one.purchase.at));
}

const sellerOf = (purchase: Purchase): string =>
  purchase.door === 'nostr' ? toNpub(purchase.provider) : purchase.seller;

function priceOf({ payment }: Purchase): string {
  if (!payment) return 'free';
  return `${payment.amount} ${payment.asset.toUpperCase()}${payment.confirmed ? '' : ', unconfirmed'}`;
}

export async function listPurchases({ from, json }: { from?: string; json?: boolean }): Promise<void> {
  const all = await readPurchases(from, process.env);
  if (json) {
    return printJson(
      all.map(({ buyer, purchase }) => {
        const { job, at, door, network, skill, payment } = purchase;
        const url = purchase.door === 'nostr' ? null : purchase.url;
        return { job, at, from: buyer.name, door, network, seller: sellerOf(purchase), skill, payment, url };
      }),
    );
  }
  if (all.length === 0) return console.log('Nothing has been bought yet; "elisym hire" buys a job.');
  printTable(
    ['JOB', 'BOUGHT (UTC)', 'FROM', 'SKILL', 'PRICE', 'SELLER'],
    all.map(({ buyer, purchase }) => [
      shortId(purchase.job),
      formatTime(new Date(purchase.at)),
      buyer.name,
      purchase.skill.slice(0, 64),
      priceOf(purchase),
      sellerOf(purchase),
    ]),
  );
}
