import { pause } from '@elisym-fleet/shared/async';
import { printable } from '@elisym-fleet/shared/log';
import { CostlyFailure, Outage } from '../failures.ts';
import { redact } from '../skills/redact.ts';
import { ApiRejection, RateLimited } from './api-errors.ts';
import { rejectingCutPrompts } from './cut-prompt.ts';
import { sameAddress } from './endpoint.ts';
import type { Chat, ChatRequest, Client, Endpoint, Model, Reply } from './model.ts';
import { APIS, openClient } from './providers.ts';
import { withinCeiling } from './token-ceiling.ts';

/**
 * A probe asks for a real completion, since a key with no credit can still list models. Reasoning models accept no
 * smaller limit.
 */
const PROBE: ChatRequest = { prompt: 'Reply with OK.', tools: [], input: 'ping', maxTokens: 16 };
const PROBE_TIMEOUT_MS = 30_000;
/** The pause between failed probes starts short, to reopen soon after a blip, and grows to spare the provider. */
const MIN_PROBE_PAUSE_MS = 1000;
const MAX_PROBE_PAUSE_MS = 30_000;
const MAX_NAMES_SHOWN = 12;
/** An outage that lasts this long closes the skills, since it may be a used-up quota that we did not recognise. */
const LONG_OUTAGE_MS = 60_000;
/** During an outage, failing jobs cause a probe no more often than this. */
const PROBE_GAP_MS = 2000;
/** For a call that fails while probes pass: five attempts within a minute, half of the time that clients wait. */
const OWN_FAILURE = { attempts: 5, firstPauseMs: 4000 };

const isAboutAccount = (failure: Outage): boolean =>
  failure instanceof ApiRejection || failure instanceof RateLimited || failure.retryAfterMs !== undefined;

/** One model at one address: closes when the API refuses us, and opens again when a probe passes. */
export class WatchedModel {
  readonly name: string;
  private readonly model: Model;
  #rejection: string | undefined;
  #outage: string | undefined;
  #outageSince = 0;
  #probeFailedAt = 0;
  #probing: Promise<Outage | undefined> | undefined;

  private constructor(
    private readonly access: Endpoint & { model: string },
    private readonly client: Client,
    private readonly stopping: AbortSignal,
    private readonly onChange: () => void,
  ) {
    this.name = `${access.provider}/${access.model}`;
    this.model = withinCeiling(client.open(access.model));
  }

  static async open(
    access: Endpoint & { model: string },
    stopping: AbortSignal,
    onChange: () => void,
  ): Promise<WatchedModel> {
    return new WatchedModel(access, await openClient(access), stopping, onChange);
  }

  get closedBecause(): string | undefined {
    return this.#rejection;
  }

  /** What is wrong with the model, including an outage that has not closed it. */
  get problem(): string | undefined {
    return this.#rejection ?? this.#outage;
  }

  /**
   * The probe at start. Only a clear rejection closes the model: its server may just be down, or unable to answer a
   * probe.
   */
  async check(): Promise<void> {
    const failure = await this.probe();
    if (failure instanceof ApiRejection && failure.about !== 'address') this.#close(failure);
  }

  startChat(request: ChatRequest): Chat {
    const { provider, baseUrl } = this.access;
    const plain = this.model(request);
    // The providers' own APIs refuse a prompt that is too long, and never cut it.
    const chat = sameAddress(baseUrl, APIS[provider].usualUrl) ? plain : rejectingCutPrompts(plain, request);
    return {
      ...chat,
      ask: async (options) => {
        if (this.#rejection) throw new Outage(this.#rejection);
        const ask = async (): Promise<Reply> => {
          const reply = await chat.ask(options);
          this.#setOutage(undefined);
          return reply;
        };
        try {
          return await ask();
        } catch (error) {
          if (!(error instanceof Outage)) throw error;
          if (!(await this.#passesProbe(error))) throw await this.#handleOutage(error);
        }
        // The call failed, but a probe then passed. That may have been the end of an outage, so the call is made once
        // more. If it fails again, the cause is this job's input.
        return ask().catch(async (error: unknown) => {
          if (!(error instanceof Outage)) throw error;
          if (isAboutAccount(error)) throw await this.#handleOutage(error);
          throw new CostlyFailure(
            `${error.message} for this job, while it answers others`,
            OWN_FAILURE.attempts,
            OWN_FAILURE.firstPauseMs,
          );
        });
      },
    };
  }

  async #passesProbe(failure: Outage): Promise<boolean> {
    if (isAboutAccount(failure) || Date.now() - this.#probeFailedAt < PROBE_GAP_MS) return false;
    return (await this.probe()) === undefined;
  }

  /** Closes the model if the failure calls for it, and returns the error that the job is to fail with. */
  async #handleOutage(failure: Outage): Promise<Error> {
    if (!(failure instanceof ApiRejection)) {
      this.#setOutage(failure);
      const isLong = Date.now() - this.#outageSince > LONG_OUTAGE_MS;
      if (isLong && (await this.probe())) this.#close(failure);
    } else if (failure.mayBeTheInput) {
      // A probe decides, so that one customer's input cannot close the skill for everyone.
      const probed = await this.probe();
      if (!probed)
        return new Error(`${this.access.provider} refused this job's request (HTTP ${failure.status ?? 200})`);
      if (probed instanceof ApiRejection) this.#close(probed);
    } else {
      this.#close(failure);
    }
    return failure;
  }

  #setOutage(outage: Outage | undefined): void {
    const changed = Boolean(this.#outage) !== Boolean(outage);
    if (changed) this.#outageSince = Date.now();
    this.#outage = outage?.message;
    if (changed) this.onChange();
  }

  #close(rejection: Outage): void {
    if (this.#rejection) return;
    this.#rejection = rejection.message;
    this.onChange();
    void this.#probeUntilOpen(rejection.retryAfterMs ?? 0);
  }

  /** Waits at least `firstMs`, as the API asked: a probe is small, and could pass a quota that no job would. */
  async #probeUntilOpen(firstMs: number): Promise<void> {
    const since = Date.now();
    while (this.#rejection) {
      const pauseMs = Math.min(MAX_PROBE_PAUSE_MS, Math.max(MIN_PROBE_PAUSE_MS, (Date.now() - since) / 10));
      await pause(Math.max(pauseMs, since + firstMs - Date.now()), this.stopping);
      if (this.stopping.aborted) return;
      const failure = await this.probe();
      if (failure && (!(failure instanceof ApiRejection) || failure.message === this.#rejection)) continue;
      this.#rejection = failure?.message;
      this.onChange();
    }
  }

  /** Sends a small request, and returns its failure, if any. Callers at the same time share one probe. */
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
      this.#setOutage(undefined);
      return undefined;
    } catch (error) {
      // The server objects only to the request, so it has accepted the key.
      if (!(error instanceof Outage)) return undefined;
      this.#probeFailedAt = Date.now();
      if (!(error instanceof ApiRejection)) this.#setOutage(error);
      return error instanceof ApiRejection && error.about === 'model'
        ? await this.#withModelNames(error, limit.signal)
        : error;
    } finally {
      clearTimeout(timer);
      this.stopping.removeEventListener('abort', giveUp);
    }
  }

  /**
   * Whether the provider's list of models lacks this one. A retired name may go on answering, as another model at
   * another price. False if there is no list.
   */
  async isUnlisted(signal: AbortSignal): Promise<boolean> {
    const { model } = this.access;
    const names = await this.client.list(signal).catch((): string[] => []);
    // An alias is listed with its date, and Ollama's models with their tag.
    return names.length > 0 && !names.some((name) => name.replace(/-\d{8}$|:latest$/, '') === model || name === model);
  }

  /** Adds the names of the models on offer to an "unknown model" error. */
  async #withModelNames(rejection: ApiRejection, signal: AbortSignal): Promise<ApiRejection> {
    const { apiKey } = this.access;
    const names = await this.client.list(signal).catch((): string[] => []);
    if (names.length === 0) return rejection;
    const shown = names.slice(0, MAX_NAMES_SHOWN).join(', ') + (names.length > MAX_NAMES_SHOWN ? ', …' : '');
    const message = `${rejection.message}; it offers ${printable(redact(shown, [apiKey]))}`;
    return new ApiRejection(message, rejection.about, rejection.status);
  }
}
