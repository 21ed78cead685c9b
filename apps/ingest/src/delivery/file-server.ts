import { type Loop, repeat } from '@elisym-fleet/shared/async';
import { Blossom, BlossomRefusal, testBlob } from '@elisym-fleet/shared/blossom';
import type { FileServerState, FileServerUse } from '@elisym-fleet/shared/ledger';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import { type Identity, needsFile } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';

const CHECK_MS = 15_000;
/** Sooner, so that a short outage is seen to end while a request still waits for its skill to open. */
const CHECK_WHILE_DOWN_MS = 4000;
/** How long a test upload vouches for a server that cannot be asked, since uploads may be rationed. */
const UPLOAD_PROOF_MS = 600_000;
/** Where no skill has files, the server is watched for this long after a request with an attached text. */
const AFTER_ATTACHMENT_MS = 600_000;

/** What every job of this skill needs of the file server. */
export function fileServerUse(skill: Skill): FileServerUse | undefined {
  if (skill.returnsFile) return 'upload';
  return needsFile(skill) ? 'download' : undefined;
}

interface WatchOptions {
  server: string;
  identity: Identity;
  skills(): Skill[];
  signal: AbortSignal;
  log: Logger;
  onChange(): void;
}

/** Keeps checking that the file server answers and takes our uploads, while a skill has files or requests have attachments. */
export class FileServerWatch {
  readonly loop: Loop;
  readonly #blossom: Blossom;
  #found: FileServerState = { state: 'unknown' };
  #uploadedAt = Number.NEGATIVE_INFINITY;
  /** An upload has failed, so the server's word no longer counts until one has worked. */
  #doubted = false;
  #attachedAt = Number.NEGATIVE_INFINITY;
  #earlyCheck: NodeJS.Timeout | undefined;

  constructor(private readonly options: WatchOptions) {
    const { server, signal, log } = options;
    this.#blossom = new Blossom(server);
    this.loop = repeat({ what: 'checking the file server', everyMs: CHECK_MS, signal, log }, () => this.#check());
  }

  /** `unknown` while nothing needs the server. */
  get found(): FileServerState {
    return this.#found;
  }

  get #isNeeded(): boolean {
    if (performance.now() - this.#attachedAt < AFTER_ATTACHMENT_MS) return true;
    return this.options.skills().some((skill) => skill.returnsFile || skill.inputMime);
  }

  /** A request has come with an attachment, which even a skill without files takes if it is a text. */
  sawAttachment(): void {
    const wasNeeded = this.#isNeeded;
    this.#attachedAt = performance.now();
    if (!wasNeeded) this.loop.wake();
  }

  /** A result's upload has failed. That may be the file's fault, so a check decides. */
  uploadFailed(): void {
    if (this.#doubted) return;
    this.#doubted = true;
    this.loop.wake();
  }

  async #check(): Promise<void> {
    const { signal, log, onChange } = this.options;
    const before = this.#found;
    const found: FileServerState = this.#isNeeded ? await this.#probe() : { state: 'unknown' };
    if (signal.aborted) return;
    this.#found = found;
    clearTimeout(this.#earlyCheck);
    if (found.state === 'down') this.#earlyCheck = setTimeout(this.loop.wake, CHECK_WHILE_DOWN_MS).unref();
    if (found.state === before.state) return;
    if (found.problem) log.warn(`skills that need the file server are closed: ${found.problem}`);
    else if (before.problem && found.state === 'works') log.info('the file server works again');
    onChange();
  }

  async #probe(): Promise<FileServerState> {
    const { identity, skills, signal } = this.options;
    const blob = testBlob(identity);
    try {
      const promised = await this.#blossom.wouldTake(blob, identity, signal);
      const isProven = !this.#doubted && (promised || performance.now() - this.#uploadedAt < UPLOAD_PROOF_MS);
      if (!isProven && skills().some(({ returnsFile }) => returnsFile)) {
        await this.#blossom.upload(blob, identity, signal);
        this.#uploadedAt = performance.now();
        this.#doubted = false;
      }
      return { state: 'works' };
    } catch (error) {
      return { state: error instanceof BlossomRefusal ? 'refuses' : 'down', problem: describeError(error) };
    }
  }
}
