import querystring from 'node:querystring';
import { findSkill, readShop, type ShopSkill } from '@elisym-fleet/customer';
import { amountsJson } from '@elisym-fleet/shared/books';
import { printable } from '@elisym-fleet/shared/log';
import { formatPriceRange } from '@elisym-fleet/shared/protocol';
import { printJson, printTable } from '../../terminal/output.ts';

/** Where one skill is bought, and the words that are left for its input. A seller that is not elisym lists no `skill`. */
export interface HttpOffer {
  door: 'shop' | 'x402';
  url: string;
  skill: ShopSkill | undefined;
  words: string[];
}

const addressOf = ({ x402Url, orderUrl }: ShopSkill): string => x402Url ?? orderUrl ?? '';

/**
 * What `hire` is asked for with this URL. After a shop's own address the first word names the skill, and with no word
 * the answer is all that the shop sells. A skill is bought by x402 where it can be, unless the URL is that of its orders.
 */
export async function findOffer(url: string, words: string[]): Promise<HttpOffer | ShopSkill[]> {
  const { origin, pathname } = new URL(url);
  const path = pathname.replace(/\/+$/, '');
  const [, mount = path, route, named] = /^(.*)\/(skills|orders)\/([^/]+)$/.exec(path) ?? [];
  const skills = await readShop(origin + mount);
  if (!skills) return { door: 'x402', url, skill: undefined, words };
  const [name, ...rest] = named === undefined ? words : [querystring.unescape(named), ...words];
  if (name === undefined) return skills;
  const skill = findSkill(skills, name);
  if (!skill) {
    const names = skills.map(({ card }) => card.name.slice(0, 64)).join(', ') || 'nothing';
    throw new Error(printable(`the shop does not sell "${name}"; it sells ${names}`));
  }
  const byOrder = route === 'orders' || !skill.x402Url ? skill.orderUrl : undefined;
  return { door: byOrder ? 'shop' : 'x402', url: byOrder ?? addressOf(skill), skill, words: rest };
}

export function printSkills(skills: ShopSkill[], json: boolean | undefined): void {
  if (json) {
    const rows = skills.map((skill) => {
      const { name, description, network, price } = skill.card;
      const amounts = amountsJson(price.asset, { price: price.amount });
      return { skill: name, description, network, asset: price.asset, ...amounts, url: addressOf(skill) };
    });
    printJson(rows);
    return;
  }
  if (skills.length === 0) console.log('The shop sells nothing.');
  else
    printTable(
      ['SKILL', 'PRICE', 'URL', 'DESCRIPTION'],
      skills.map((skill) => {
        const { name, description } = skill.card;
        return [name.slice(0, 64), formatPriceRange(skill.card), addressOf(skill), description.slice(0, 80)];
      }),
    );
}
