import { randomBytes } from 'node:crypto';
import { base58 } from '@scure/base';

export const BLOCK_MS = 400;
const LIFETIME_BLOCKS = 150;
/** The chain is some days old when it starts. */
const FIRST_SLOT = 1_020_000;
/** Real clusters skip slots, so code that takes a slot for a height must fail here too. */
const SKIPPED_AFTER_GENESIS = 20_000;
const HEIGHT_AT = 16;

/** The slots from `from` to just before `to`. */
export interface Span {
  from: number;
  to: number;
}

export interface Header {
  blockHeight: number;
  parentSlot: number;
  /** In Unix seconds. */
  blockTime: number;
}

export function covers({ from, to }: Span, slot: number): boolean {
  return from <= slot && slot < to;
}

function slotsIn(spans: Span[]): number {
  return spans.reduce((sum, { from, to }) => sum + to - from, 0);
}

/** The chain's clock. A blockhash holds the height at which it was given out, so none needs to be kept. */
export class Blocks {
  #mark = randomBytes(HEIGHT_AT);
  #startedAt = performance.now();
  #stopped: { at: number; agedMs: number } | undefined;
  /** Slots that passed in an instant. */
  #jumps: (Span & { at: number })[] = [];
  /** Slots that have no block. */
  #skipped: Span[] = [{ from: 1, to: 1 + SKIPPED_AFTER_GENESIS }];

  /** The newest slot, which always has a block. */
  get slot(): number {
    const elapsed = (this.#stopped?.at ?? performance.now()) - this.#startedAt;
    return FIRST_SLOT + slotsIn(this.#jumps) + Math.floor(elapsed / BLOCK_MS);
  }

  get height(): number {
    return this.slot - slotsIn(this.#skipped);
  }

  isSkipped(slot: number): boolean {
    return this.#skipped.some((span) => covers(span, slot));
  }

  /** For a slot that has a block. */
  header(slot: number): Header {
    const ticks = slot - FIRST_SLOT - slotsIn(this.#jumps.filter(({ to }) => to <= slot));
    const at = this.#jumps.find((jump) => covers(jump, slot))?.at ?? this.#startedAt + ticks * BLOCK_MS;
    return {
      blockHeight: slot - slotsIn(this.#skipped.filter(({ to }) => to <= slot)),
      parentSlot: Math.max(0, (this.#skipped.find(({ to }) => to === slot)?.from ?? slot) - 1),
      blockTime: Math.floor((Date.now() - (performance.now() - at) - (this.#stopped?.agedMs ?? 0)) / 1000),
    };
  }

  /** Never the same twice, so two equal transfers are two transactions. */
  newBlockhash(): { blockhash: string; lastValidBlockHeight: number } {
    const { height } = this;
    const bytes = Buffer.concat([this.#mark, randomBytes(32 - HEIGHT_AT)]);
    bytes.writeUInt32LE(height, HEIGHT_AT);
    return { blockhash: base58.encode(bytes), lastValidBlockHeight: height + LIFETIME_BLOCKS };
  }

  isValid(blockhash: string): boolean {
    const bytes = Buffer.from(base58.decode(blockhash));
    if (bytes.length !== 32 || !bytes.subarray(0, HEIGHT_AT).equals(this.#mark)) return false;
    const age = this.height - bytes.readUInt32LE(HEIGHT_AT);
    return age >= 0 && age <= LIFETIME_BLOCKS;
  }

  expireBlockhashes(): void {
    this.advance(LIFETIME_BLOCKS + 1);
  }

  /** Passes `skipped` slots without a block, then `blocks` slots with one. Returns the slot reached. */
  advance(blocks: number, skipped = 0): number {
    const from = this.slot + 1;
    const to = from + skipped + blocks;
    if (skipped > 0) this.#skipped.push({ from, to: from + skipped });
    this.#jumps.push({ from, to, at: performance.now() });
    return to - 1;
  }

  /** A copy that stays at the present slot, and whose blocks are `agedMs` older. */
  frozen(agedMs: number): Blocks {
    const copy = new Blocks();
    copy.#mark = this.#mark;
    copy.#startedAt = this.#startedAt;
    copy.#stopped = { at: performance.now(), agedMs };
    copy.#jumps = [...this.#jumps];
    copy.#skipped = [...this.#skipped];
    return copy;
  }
}
