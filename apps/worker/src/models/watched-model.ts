import { pause } from '@elisym-fleet/shared/async';
import { printable } from '@elisym-fleet/shared/log';
import { Outage } from '../failures.ts';
import { redact } from '../skills/redact.ts';
import { Refusal } from './http.ts';
import type { Conversation, Endpoint, Model, Question } from './model.ts';
import { listModels, openClient } from './providers.ts';
import { withinCeiling } from './token-ceiling.ts';

/** A completion, since a key without credit still lists models. Reasoning models take no smaller limit. */
const PROBE: Question = { prompt: 'Reply with OK.', tools: [], input: 'ping', maxTokens: 16 };
const PROBE_TIMEOUT_MS = 30_000;
const MIN_PROBE_PAUSE_MS = 1000;
const MAX_PROBE_PAUSE_MS = 30_000;
const MAX_NAMES_SHOWN = 12;

/** One model at one address: closes when the API refuses us, and opens again when a probe passes. */
export class WatchedModel {
  readonly name: string;
  #refusal: string | undefined;
  #outage: string | undefined;
  #probing: Promise<Outage | undefined> | undefined;

  private constructor(
    private readonly access: Endpoint & { model: string },
    private readonly model: Model,
    private readonly stopping: AbortSignal,
    private readonly onChange: () => void,
  ) {
    this.name = `${access.provider}/${access.model}`;
  }

  static async open(
    access: Endpoint & { model: string },
    stopping: AbortSignal,
    onChange: () => void,
  ): Promise<WatchedModel> {
    const client = await openClient(access);
    return new WatchedModel(access, withinCeiling(client.open(access.model)), stopping, onChange);
  }

  get closedBecause(): string | undefined {
    return this.#refusal;
  }

  /** Also an outage, which closes nothing. */
  get problem(): string | undefined {
    return this.#refusal ?? this.#outage;
  }

  /** Before any job. Only a definite no closes: a server may be down, or have no answer for a probe. */
  async check(): Promise<void> {
    const failure = await this.probe();
    if (failure instanceof Refusal && failure.about !== 'address') this.#close(failure);
  }

  converse(question: Question): Conversation {
    const conversation = this.model(question);
    return {
      answer: (results) => conversation.answer(results),
      ask: async (options) => {
        if (this.#refusal) throw new Outage(this.#refusal);
        try {
          const turn = await conversation.ask(options);
          this.#note(undefined);
          return turn;
        } catch (error) {
          throw error instanceof Outage ? await this.#judge(error) : error;
        }
      },
    };
  }

  /** What a failed call means for its job. */
  async #judge(failure: Outage): Promise<Error> {
    if (!(failure instanceof Refusal)) {
      this.#note(failure);
    } else if (failure.mayBeTheInput) {
      // One customer must not close the skill to all.
      const probed = await this.probe();
      if (!probed)
        return new Error(`${this.access.provider} refused this job's request (HTTP ${failure.status ?? 200})`);
      if (probed instanceof Refusal) this.#close(probed);
    } else {
      this.#close(failure);
    }
    return failure;
  }

  #note(outage: Outage | undefined): void {
    const changed = Boolean(this.#outage) !== Boolean(outage);
    this.#outage = outage?.message;
    if (changed) this.onChange();
  }

  #close(refusal: Refusal): void {
    if (this.#refusal) return;
    this.#refusal = refusal.message;
    this.onChange();
    void this.#probeUntilOpen();
  }

  async #probeUntilOpen(): Promise<void> {
    const since = Date.now();
    while (this.#refusal) {
      const pauseMs = Math.min(MAX_PROBE_PAUSE_MS, Math.max(MIN_PROBE_PAUSE_MS, (Date.now() - since) / 10));
      await pause(pauseMs, this.stopping);
      if (this.stopping.aborted) return;
      const failure = await this.probe();
      if (failure && (!(failure instanceof Refusal) || failure.message === this.#refusal)) continue;
      this.#refusal = failure?.message;
      this.onChange();
    }
  }

  /** Undefined when it passes. Jobs that fail together share one. */
  probe(): Promise<Outage | undefined> {
    this.#probing ??= this.#ask().finally(() => {
      this.#probing = undefined;
    });
    return this.#probing;
  }

  async #ask(): Promise<Outage | undefined> {
    const limit = new AbortController();
    const giveUp = (): void => limit.abort(new Outage(`${this.access.provider} does not answer`));
    const timer = setTimeout(giveUp, PROBE_TIMEOUT_MS);
    this.stopping.addEventListener('abort', giveUp);
    try {
      await this.model(PROBE).ask({ mayCallTools: false, signal: limit.signal });
      this.#note(undefined);
      return undefined;
    } catch (error) {
      // A complaint about the probe itself comes from a server that has accepted the key.
      if (!(error instanceof Outage)) return undefined;
      if (!(error instanceof Refusal)) this.#note(error);
      return error instanceof Refusal && error.about === 'model' ? await this.#withChoice(error, limit.signal) : error;
    } finally {
      clearTimeout(timer);
      this.stopping.removeEventListener('abort', giveUp);
    }
  }

  async #withChoice(refusal: Refusal, signal: AbortSignal): Promise<Refusal> {
    const { provider, apiKey, baseUrl } = this.access;
    const names = await listModels(provider, apiKey, baseUrl, signal).catch((): string[] => []);
    if (names.length === 0) return refusal;
    const shown = names.slice(0, MAX_NAMES_SHOWN).join(', ') + (names.length > MAX_NAMES_SHOWN ? ', …' : '');
    const message = `${refusal.message}; it offers ${printable(redact(shown, [apiKey]))}`;
    return new Refusal(message, refusal.about, refusal.status);
  }
}
