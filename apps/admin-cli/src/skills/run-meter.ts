import { StringDecoder } from 'node:string_decoder';
import { dollarsFor, formatDollars } from '@elisym-fleet/shared/books';
import type { Settings } from '@elisym-fleet/shared/config';
import type { Tokens } from '@elisym-fleet/shared/ledger';
import { modelWorkOf, runsScripts, type Skill } from '@elisym-fleet/shared/skills';
import { duration, printableLines } from '@elisym-fleet/shared/wording';

/** Measures a local run of a skill, and passes on what its scripts write to standard error. */
export class RunMeter {
  readonly #startedAt = performance.now();
  readonly #tokens: Tokens = { input: 0, output: 0 };
  readonly #decoder = new StringDecoder();
  #peakBytes = 0;

  constructor(
    private readonly skill: Skill,
    private readonly settings: Settings,
  ) {}

  readonly observer = {
    onStderr: (chunk: Buffer): void =>
      void process.stderr.write(process.stderr.isTTY ? printableLines(this.#decoder.write(chunk)) : chunk),
    onMemory: (bytes: number): void => {
      this.#peakBytes = Math.max(this.#peakBytes, bytes);
    },
  };

  readonly onTokens = ({ input, output }: Tokens): void => {
    this.#tokens.input += input;
    this.#tokens.output += output;
  };

  read(): { json: Record<string, number | null>; text: string } {
    const { skill, settings } = this;
    const { input, output } = this.#tokens;
    const ms = Math.round(performance.now() - this.#startedAt);
    const work = modelWorkOf(skill);
    const model = work && (work.model ?? settings.llm?.model);
    const dollars = model === undefined ? undefined : dollarsFor(this.#tokens, model, settings);
    const parts = [
      `took ${ms < 1000 ? `${ms}ms` : duration(ms)}`,
      runsScripts(skill) &&
        (this.#peakBytes > 0 ? `peak memory ${(this.#peakBytes / 2 ** 20).toFixed(1)} MB` : 'no memory seen'),
      model && `${input} tokens in and ${output} out of ${model}`,
      model && (dollars === undefined ? 'cost unknown without token_prices' : `cost ${formatDollars(dollars)}`),
    ];
    const json = {
      duration_ms: ms,
      peak_memory_bytes: this.#peakBytes || null,
      tokens_in: input,
      tokens_out: output,
      cost_usd: dollars ?? null,
    };
    return { json, text: parts.filter(Boolean).join(', ') };
  }
}
