import { exponentialDelay, pause, persist } from '@elisym-fleet/shared/async';
import { Blossom, BlossomDown } from '@elisym-fleet/shared/blossom';
import { contentAt, hashOf, type JobFile } from '@elisym-fleet/shared/files';
import { findImageUrl, rememberImage } from '@elisym-fleet/shared/ledger';
import { describeError } from '@elisym-fleet/shared/log';
import type { Skill } from '@elisym-fleet/shared/skills';
import mimeTypes from 'mime/lite';
import type { IngestDependencies } from '../dependencies.ts';

const MAX_IMAGE_BYTES = 10 * 2 ** 20;
/** Retries are slow, since no customer waits for a picture and each try uploads all of it. */
const RETRY = { firstMs: 1000, longestMs: 300_000 };

type Image = Omit<JobFile, 'name'>;

/** Refuses a file that is not named as a picture, since the upload is public. */
async function readImage(file: string): Promise<Image> {
  const mime = mimeTypes.getType(file);
  if (!mime?.startsWith('image/')) throw new Error('its name must end as a picture does: .png, .jpg, .webp');
  const content = await contentAt(file);
  if (content.size > MAX_IMAGE_BYTES) throw new Error('it is larger than 10 MiB; make it smaller');
  return { mime, ...content };
}

/** Uploads each skill's `image_file`, and then calls `offer` with the skill and the picture's URL. Never rejects. */
export async function publishImages(
  { agent, identity, skills, ledger, log }: IngestDependencies,
  offer: (skill: Skill) => void,
  signal: AbortSignal,
): Promise<void> {
  const { server } = agent.settings.blossom;
  const blossom = new Blossom(server);
  const inLedger = <T>(step: () => Promise<T>): Promise<T | undefined> =>
    persist({ what: "keeping a picture's address", signal, log }, step);

  async function upload(image: Image, sha256: string): Promise<string> {
    for (let failures = 0; ; failures++) {
      try {
        const { url } = await blossom.upload(image, identity, signal);
        await inLedger(() => rememberImage(ledger.db, { server, sha256, url }));
        return url;
      } catch (error) {
        if (!(error instanceof BlossomDown) || signal.aborted) throw error;
        if (failures === 0) log.warn(`uploading a picture failed, trying again: ${error.message}`);
        await pause(Math.max(error.retryAfterMs, exponentialDelay(failures + 1, RETRY)), signal);
      }
    }
  }

  /** By hash, so that skills which share a picture share its upload. */
  const urls = new Map<string, Promise<string>>();
  async function publish(skill: Skill, file: string): Promise<void> {
    try {
      const image = await readImage(file);
      const sha256 = await hashOf(image);
      const url =
        urls.get(sha256) ??
        inLedger(() => findImageUrl(ledger.db, { server, sha256 })).then((known) => known ?? upload(image, sha256));
      urls.set(sha256, url);
      const pictured = { ...skill, image: await url };
      if (!signal.aborted) offer(pictured);
    } catch (error) {
      if (!signal.aborted) log.warn(`skill ${skill.name} is offered without ${file}: ${describeError(error)}`);
    }
  }

  await Promise.all(skills.map((skill) => skill.imageFile && publish(skill, skill.imageFile)));
}
