import { mkdir, readdir, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { writePrivateFile } from '@elisym-fleet/shared/config';
import { errorCode } from '@elisym-fleet/shared/errors';
import { hex32, NETWORKS, parseJson } from '@elisym-fleet/shared/protocol';
import { z } from 'zod';

const common = z.object({
  job: hex32,
  at: z.iso.datetime(),
  skill: z.string(),
  network: z.enum(NETWORKS),
  /** Null for a free job. It is kept before it is sent, and `confirmed` once it is known to have arrived. */
  payment: z
    .object({
      asset: z.string(),
      amount: z.string(),
      fee: z.string(),
      signature: z.string().nullable(),
      confirmed: z.boolean(),
    })
    .nullable(),
});

const purchase = z.discriminatedUnion('door', [
  common.extend({
    door: z.literal('nostr'),
    provider: hex32,
    relays: z.array(z.string()),
    conversation: z.string().nullable(),
    /** The seller pulls at least `min`. Until the payment is confirmed, its amount is the most that may be pulled. */
    delegated: z.object({ min: z.string() }).optional(),
  }),
  // `url` is the job's secret address. A seller that is not elisym may name none.
  common.extend({ door: z.literal('x402'), seller: z.string(), url: z.string().nullable() }),
  common.extend({ door: z.literal('shop'), seller: z.string(), url: z.string() }),
]);

/** What a buyer needs to come back for a job's result. */
export type Purchase = z.infer<typeof purchase>;

/** What one agent has bought. Each purchase is a file of its own, so that several `hire`s can run at once. */
export class Purchases {
  readonly #folder: string;

  constructor(agentFolder: string) {
    this.#folder = join(agentFolder, 'purchases');
  }

  /** It is on the disk when this returns. */
  async keep(bought: Purchase): Promise<void> {
    await mkdir(this.#folder, { recursive: true, mode: 0o700 });
    await writePrivateFile(this.#fileOf(bought.job), async () => `${JSON.stringify(bought)}\n`);
  }

  forget(job: string): Promise<void> {
    return rm(this.#fileOf(job), { force: true });
  }

  /** In no order. A file that cannot be read hides none of the others. */
  async list(onDamaged: (file: string) => void): Promise<Purchase[]> {
    const names = await readdir(this.#folder).catch((error: unknown) => {
      if (errorCode(error) === 'ENOENT') return [];
      throw error;
    });
    const all: Purchase[] = [];
    for (const name of names.filter((each) => each.endsWith('.json'))) {
      const file = join(this.#folder, name);
      const read = parseJson(await readFile(file, 'utf8').catch(() => ''), purchase);
      if (read) all.push(read);
      else onDamaged(file);
    }
    return all;
  }

  #fileOf(job: string): string {
    return join(this.#folder, `${job}.json`);
  }
}
