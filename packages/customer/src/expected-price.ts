import { type Card, type Money, type PricedInput, readParams } from '@elisym-fleet/shared/protocol';
import { loadParamsSchema, quoteInput, withTextAsParams } from '@elisym-fleet/shared/skills';
import type { HttpRequest } from './http-request.ts';
import type { Input } from './input.ts';

type QuotableSkill = Parameters<typeof quoteInput>[0];

/** What the card says that a request costs, worked out as the seller does it. Throws if the seller would refuse it. */
async function priceBy(card: Card, read: (skill: Card & QuotableSkill) => PricedInput): Promise<Money> {
  const schema = card.paramsSchema && (await loadParamsSchema(card.paramsSchema, () => {}));
  // A schema that we cannot read is left to the seller, and only the ceiling then holds.
  if (card.paramsSchema ? !schema : !card.pricing) return card.price;
  const skill = { ...card, ...schema };
  const input = read(skill);
  const quote = quoteInput(skill, card.takesInput ? input : { text: '', params: input.params });
  if ('reason' in quote) throw new Error(quote.text);
  return quote.price;
}

/** The price of a request over Nostr. Ask before the upload, so that none is in vain. `input` is what `shapeFor` gave. */
export function expectedPrice(card: Card, input: Input, pairs: [string, string][] = []): Promise<Money> {
  return priceBy(card, (skill) => {
    const params = readParams(pairs.map((pair) => ['param', ...pair]));
    const sent = typeof input === 'string' ? { text: input, params } : { text: '', params, attachment: input };
    return withTextAsParams(sent, skill);
  });
}

/** The price of a request over HTTP, as `shapeRequest` gave it. */
export function priceOfRequest(card: Card, { input, params = {}, file }: HttpRequest): Promise<Money> {
  return priceBy(card, () => ({ text: input, ...(Object.keys(params).length > 0 && { params }), attachment: file }));
}
