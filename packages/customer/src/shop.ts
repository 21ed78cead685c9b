import { readCapped } from '@elisym-fleet/shared/async';
import { type Card, dTag, parseJson, readCard } from '@elisym-fleet/shared/protocol';
import { z } from 'zod';
import { ask, describeRefusal } from './http-job.ts';

/** A skill as a shop lists it, with the addresses at which it can be bought. */
export interface ShopSkill {
  card: Card;
  /** Its name in an address. */
  tag: string;
  /** The longest text that may be sent as `input`. */
  maxChars: number;
  orderUrl?: string;
  x402Url?: string;
}

const MAX_DESCRIPTION_BYTES = 16_000_000;
const ANSWER_MS = 15_000;

const description = z.object({
  paths: z.record(z.string(), z.object({ post: z.unknown().optional() })),
  components: z.object({ schemas: z.object({ Job: z.object({}) }) }),
});
const limits = z.object({ properties: z.object({ input: z.object({ maxLength: z.int() }).optional() }) });
const purchase = z.object({
  'x-elisym-card': z.unknown(),
  requestBody: z.object({ content: z.object({ 'application/json': z.object({ schema: limits }) }) }),
});

/**
 * The skills of the shop at `base`, from its OpenAPI description. Undefined if what answers there is no elisym shop.
 * Throws if nothing answers, or it cannot answer just now.
 */
export async function readShop(base: string): Promise<ShopSkill[] | undefined> {
  const response = await ask(`${base}/openapi.json`, { redirect: 'manual' }, ANSWER_MS);
  if ([429, 502, 503, 504].includes(response.status))
    throw new Error(describeRefusal(response.status, await response.text()));
  const bytes = response.body && (await readCapped(response.body, MAX_DESCRIPTION_BYTES));
  const described = response.ok && bytes && parseJson(String(bytes), description);
  if (!described) return undefined;
  const skills = new Map<string, ShopSkill>();
  for (const [path, { post }] of Object.entries(described.paths)) {
    const [, route, tag] = /^\/(orders|skills)\/([\w-]+)$/.exec(path) ?? [];
    const { data } = purchase.safeParse(post);
    const card = data && readCard({ content: JSON.stringify(data['x-elisym-card'] ?? null) });
    if (!tag || !data || !card) continue;
    const maxChars = data.requestBody.content['application/json'].schema.properties.input?.maxLength ?? 0;
    const address = route === 'orders' ? { orderUrl: base + path } : { x402Url: base + path };
    skills.set(tag, { ...skills.get(tag), card, tag, maxChars, ...address });
  }
  return [...skills.values()];
}

/** The skill with this tag, as in its address, or else with this name. */
export function findSkill(skills: ShopSkill[], name: string): ShopSkill | undefined {
  return skills.find(({ tag }) => tag === name) ?? skills.find(({ tag }) => tag === dTag(name));
}
