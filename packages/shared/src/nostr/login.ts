import { type Identity, relayAuth } from '../protocol/index.ts';

const MAX_CHALLENGE = 1024;
/** One challenge is answered no more often than this. */
const AGAIN_MS = 3000;

/** Answers a relay's authentication challenges (NIP-42), for one connection. */
export class Login {
  #challenge: string | undefined;
  #answeredAt = 0;
  /** The id of our `AUTH` event, until the relay accepts or rejects it. */
  pendingId: string | undefined;

  constructor(
    private readonly url: string,
    private readonly identity: Identity,
    private readonly send: (frame: string) => void,
  ) {}

  /** With no argument, answers the last challenge again: it stays valid until the relay sends another. */
  answer(challenge = this.#challenge): void {
    if (challenge === undefined || challenge.length > MAX_CHALLENGE) return;
    if (challenge === this.#challenge && performance.now() - this.#answeredAt < AGAIN_MS) return;
    this.#challenge = challenge;
    this.#answeredAt = performance.now();
    const event = this.identity.sign(relayAuth(this.url, challenge));
    this.pendingId = event.id;
    this.send(JSON.stringify(['AUTH', event]));
  }

  reset(): void {
    this.#challenge = undefined;
    this.pendingId = undefined;
  }
}
