import { type Card, type Money, readParams } from '@elisym-fleet/shared/protocol';
import { loadParamsSchema, quoteInput, withTextAsParams } from '@elisym-fleet/shared/skills';
import type { Input } from './input.ts';

/**
 * What the card says that this request costs, worked out as the seller does it. Throws if the seller would refuse it,
 * so that nothing is uploaded in vain. `input` is what `shapeFor` gave.
 */
export async function expectedPrice(card: Card, input: Input, pairs: [string, string][] = []): Promise<Money> {
  const schema = card.paramsSchema && (await loadParamsSchema(card.paramsSchema, () => {}));
  // A schema that we cannot read is left to the seller, and only the ceiling then holds.
  if (card.paramsSchema ? !schema : !card.pricing) return card.price;
  const skill = { ...card, ...schema };
  const params = readParams(pairs.map((pair) => ['param', ...pair]));
  const sent = typeof input === 'string' ? { text: input, params } : { text: '', params, attachment: input };
  const read = withTextAsParams(sent, skill);
  const quote = quoteInput(skill, card.takesInput ? read : { text: '', params: read.params });
  if ('reason' in quote) throw new Error(quote.text);
  return quote.price;
}
