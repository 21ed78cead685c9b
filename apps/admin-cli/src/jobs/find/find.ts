import { findAgents } from '@elisym-fleet/customer';
import { amountsJson } from '@elisym-fleet/shared/books';
import { listAgents, readAgentInfo, type Settings, settingsSchema } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { formatPriceRange, type Network, toNpub } from '@elisym-fleet/shared/protocol';
import { parseLimit } from '../../limit.ts';
import { parseSetting } from '../../setup/setting.ts';
import { printJson, printTable } from '../../terminal/output.ts';

const MAX_LIMIT = 500;

interface FindOptions {
  from?: string;
  relay?: string[];
  network?: Network;
  limit: string;
  json?: boolean;
}

/** The relays and the network to search: the flags', the agent's, or with no agent the defaults. */
async function whereToSearch(
  { from, relay, network }: FindOptions,
  env: NodeJS.ProcessEnv,
): Promise<{ relayUrls: string[]; network: Network }> {
  const given = relay && String(parseSetting('relays', relay.join(','), '--relay')).split(',');
  const of = ({ relays, payment }: Settings): { relayUrls: string[]; network: Network } => ({
    relayUrls: given ?? relays,
    network: network ?? payment.network,
  });
  const names = from === undefined ? await listAgents(env) : [from];
  const markets = await Promise.all(names.map(async (name) => of((await readAgentInfo(name, env)).settings)));
  if (new Set(markets.map((market) => JSON.stringify(market))).size > 1) {
    throw new UsageError(`your agents differ in their relays or network; name one with --from: ${names.join(', ')}`);
  }
  return markets[0] ?? of(settingsSchema.parse({ name: 'nobody' }));
}

export async function find(capability: string | undefined, options: FindOptions): Promise<void> {
  const limit = parseLimit(options.limit, MAX_LIMIT);
  const market = await whereToSearch(options, process.env);
  const { found, total } = await findAgents({ ...market, capability, limit });
  const offers = found.flatMap(({ agent, answers, cards }) => cards.map((card) => ({ agent, answers, card })));
  if (options.json) {
    return printJson(
      offers.map(({ agent, answers, card: { name, description, capabilities, price } }) => ({
        npub: toNpub(agent),
        public_key: agent,
        answers,
        skill: name,
        description,
        capabilities,
        asset: price.asset,
        ...amountsJson(price.asset, { price: price.amount }),
      })),
    );
  }
  if (offers.length === 0)
    return console.log(`No agent on ${market.network} offers ${capability ? 'that' : 'anything'}.`);
  printTable(
    ['SKILL', 'PRICE', 'ANSWERS', 'AGENT'],
    offers.map(({ agent, answers, card }) => [
      card.name.slice(0, 64),
      formatPriceRange(card),
      answers ? 'yes' : 'no',
      toNpub(agent),
    ]),
  );
  if (total > limit) console.log(`\nThese are ${limit} of ${total} agents; --limit shows more.`);
}
