import { readFile, realpath } from 'node:fs/promises';
import { renderToml, writePrivateFile } from '@elisym-fleet/shared/config';
import { decodeDocument } from '@elisym-fleet/shared/documents';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import { execa } from 'execa';
import { parse, TomlError } from 'smol-toml';
import { z } from 'zod';

const MAC_SOUND = '/System/Library/Sounds/Glass.aiff';
/** The least time between two sounds, so that a busy agent does not ring constantly. */
const QUIET_MS = 2000;

const VOLUME = 'tui.sound_volume must be a number from 0 to 1';
const globalSchema = z.object({
  tui: z
    .object(
      {
        sound_enabled: z.boolean('tui.sound_enabled must be true or false').default(true),
        sound_volume: z.number(VOLUME).min(0, VOLUME).max(1, VOLUME).default(0.15),
      },
      'tui must be a [table]',
    )
    .prefault({}),
});

function readText(file: string): Promise<string> {
  return readFile(file).then(decodeDocument, (error: NodeJS.ErrnoException) => {
    if (error.code === 'ENOENT') return '';
    throw error;
  });
}

/** Describes the error without a TOML error's own message, which quotes the file. */
function explain(error: unknown): string {
  if (error instanceof TomlError) return `line ${error.line} is not valid TOML`;
  return describeError(error instanceof z.ZodError ? error.issues[0]?.message : error);
}

/** The config's text with the setting changed, and its comments kept. */
function withSound(text: string, enabled: boolean): Promise<string> {
  const document = parse(text);
  const tui = z.looseObject({}, 'tui must be a [table]').parse(document.tui ?? {});
  return renderToml({ ...document, tui: { ...tui, sound_enabled: enabled } }, text, []);
}

/** The sound of a payment or a delivery, and its setting under `[tui]` in the global config. */
export class Sound {
  #settings = globalSchema.parse({}).tui;
  #playedAt = -Infinity;
  #saved = Promise.resolve();

  constructor(
    private readonly file: string,
    private readonly log: Logger,
  ) {}

  get enabled(): boolean {
    return this.#settings.sound_enabled;
  }

  async load(): Promise<void> {
    try {
      this.#settings = globalSchema.parse(parse(await readText(this.file))).tui;
    } catch (error) {
      this.log.warn(`${this.file}: ${explain(error)}; using the default sound settings`);
    }
  }

  /** Settles when the setting is saved. It holds for this run even if it cannot be. */
  toggle(): Promise<void> {
    this.#settings.sound_enabled = !this.enabled;
    this.#saved = this.#saved
      .then(() => this.#save())
      .catch((error: unknown) => this.log.warn(`cannot save the sound setting in ${this.file}: ${explain(error)}`));
    return this.#saved;
  }

  async #save(): Promise<void> {
    // Write to the real path, so that a symbolic link into the operator's dotfiles stays a link.
    const file = await realpath(this.file).catch(() => this.file);
    await writePrivateFile(file, async () => withSound(await readText(file), this.enabled));
  }

  play(): void {
    const volume = this.#settings.sound_volume;
    if (!this.enabled || volume === 0 || performance.now() - this.#playedAt < QUIET_MS) return;
    this.#playedAt = performance.now();
    const bell = (): void => void process.stdout.write('\x07');
    if (process.platform !== 'darwin') bell();
    else execa('/usr/bin/afplay', ['-v', String(volume), MAC_SOUND], { env: {}, extendEnv: false }).catch(bell);
  }
}
