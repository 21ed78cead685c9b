import { pause } from '@elisym-fleet/shared/async';
import { CostlyFailure, Outage } from '../failures.ts';
import { ApiRejection, RateLimited, RequestRefused } from './api-errors.ts';
import { rejectingCutPrompts } from './cut-prompt.ts';
import { sameAddress } from './endpoint.ts';
import type { Chat, ChatRequest, Client, Model, ModelAccess, Reply } from './model.ts';
import { retirementOf, sendProbe } from './probe.ts';
import { APIS, openClient } from './providers.ts';
import { withoutThinking } from './thinking.ts';
import { withinCeiling } from './token-ceiling.ts';

const PROBE_TIMEOUT_MS = 30_000;
/** The pause between failed probes starts short, to reopen soon after a blip, and grows to spare the provider. */
const MIN_PROBE_PAUSE_MS = 1000;
const MAX_PROBE_PAUSE_MS = 30_000;
/** An outage that lasts this long closes the skills, since it may be a used-up quota that we did not recognise. */
const LONG_OUTAGE_MS = 60_000;
/** During an outage, failing jobs cause a probe no more often than this. */
const PROBE_GAP_MS = 2000;
/** For a call that fails while probes pass: five attempts within a minute, half of the time that clients wait. */
const OWN_FAILURE = { attempts: 5, firstPauseMs: 4000 };

const isAboutAccount = (failure: Outage): boolean =>
  failure instanceof ApiRejection || failure instanceof RateLimited || failure.retryAfterMs !== undefined;

const probePause = (since: number): number =>
  Math.min(MAX_PROBE_PAUSE_MS, Math.max(MIN_PROBE_PAUSE_MS, (performance.now() - since) / 10));

interface Watch {
  stopping: AbortSignal;
  onChange(): void;
  onClose(): void;
  rereadKey(): string | undefined;
}

/** One model at one address, called in one way: closes when the API refuses us, and opens again when a probe passes. */
export class WatchedModel {
  readonly name: string;
  private readonly model: Model;
  #rejection: string | undefined;
  #outage: string | undefined;
  #outageSince = Number.NEGATIVE_INFINITY;
  #probeFailedAt = Number.NEGATIVE_INFINITY;
  #isChecking = false;
  #probing: Promise<Outage | undefined> | undefined;

  private constructor(
    private readonly access: ModelAccess,
    private readonly client: Client,
    private readonly watch: Watch,
  ) {
    this.name = `${access.provider}/${access.model}`;
    this.model = withinCeiling(client.open(access.model));
  }

  static async open(access: ModelAccess, watch: Watch): Promise<WatchedModel> {
    return new WatchedModel(access, await openClient(access), watch);
  }

  get closedBecause(): string | undefined {
    return this.#rejection;
  }

  /** What is wrong with the model, including an outage that has not closed it. */
  get problem(): string | undefined {
    return this.#rejection ?? this.#outage;
  }

  /** Probes an open model, and closes it if the API refuses. A server that is down is asked until it has answered. */
  async check(): Promise<void> {
    if (this.#rejection || this.#isChecking) return;
    const failure = await this.probe();
    if (!failure) return;
    const isRefused = failure instanceof ApiRejection || failure instanceof RateLimited;
    if (isRefused || performance.now() - this.#outageSince > LONG_OUTAGE_MS) return this.#close(failure);
    void this.#checkLater(failure.retryAfterMs ?? 0);
  }

  async #checkLater(leastMs: number): Promise<void> {
    this.#isChecking = true;
    await pause(Math.max(leastMs, probePause(this.#outageSince)), this.watch.stopping);
    this.#isChecking = false;
    if (this.#outage && !this.watch.stopping.aborted) await this.check();
  }

  startChat(request: ChatRequest): Chat {
    const { provider, baseUrl } = this.access;
    const isProviders = sameAddress(baseUrl, APIS[provider].usualUrl);
    const plain = withoutThinking(this.model(request), { mayOmitOpeningTag: !isProviders });
    // The providers' own APIs refuse a prompt that is too long, and never cut it.
    const chat = isProviders ? plain : rejectingCutPrompts(plain, request);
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
          if (error instanceof RequestRefused) throw await this.#handleRefusal(error);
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
    const mayPass = isAboutAccount(failure)
      ? this.#takeNewKey()
      : performance.now() - this.#probeFailedAt >= PROBE_GAP_MS;
    return mayPass && (await this.probe()) === undefined;
  }

  /** Whether the key's file holds another key by now. That key is then used for every later call. */
  #takeNewKey(): boolean {
    const { access } = this;
    const key = access.apiKey && this.watch.rereadKey();
    if (!key || key === access.apiKey) return false;
    access.apiKey = key;
    return true;
  }

  /** An account that is put on hold gets the same status as a bad request. If the probe is refused too, the job waits. */
  async #handleRefusal(refusal: RequestRefused): Promise<Error> {
    const probed = await this.probe();
    if (!(probed instanceof ApiRejection)) return refusal;
    this.#close(probed);
    return probed;
  }

  /** Closes the model if the failure calls for it, and returns the error that the job is to fail with. */
  async #handleOutage(failure: Outage): Promise<Error> {
    if (!(failure instanceof ApiRejection)) {
      this.#setOutage(failure);
      const isLong = performance.now() - this.#outageSince > LONG_OUTAGE_MS;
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
    if (changed) this.#outageSince = performance.now();
    this.#outage = outage?.message;
    if (changed) this.watch.onChange();
  }

  #close(rejection: Outage): void {
    if (this.#rejection) return;
    this.#rejection = rejection.message;
    this.watch.onChange();
    this.watch.onClose();
    void this.#probeUntilOpen(rejection.retryAfterMs ?? 0);
  }

  /** Waits at least `firstMs`, as the API asked: a probe is small, and could pass a quota that no job would. */
  async #probeUntilOpen(firstMs: number): Promise<void> {
    const since = performance.now();
    while (this.#rejection) {
      await pause(Math.max(probePause(since), since + firstMs - performance.now()), this.watch.stopping);
      if (this.watch.stopping.aborted) return;
      const failure = await this.probe();
      if (failure && (!(failure instanceof ApiRejection) || failure.message === this.#rejection)) continue;
      this.#rejection = failure?.message;
      this.watch.onChange();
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
    this.watch.stopping.addEventListener('abort', giveUp);
    try {
      this.#takeNewKey();
      const failure = await sendProbe(this.model, this.client, this.access, limit.signal);
      if (failure) this.#probeFailedAt = performance.now();
      if (!(failure instanceof ApiRejection)) this.#setOutage(failure);
      return failure;
    } finally {
      clearTimeout(timer);
      this.watch.stopping.removeEventListener('abort', giveUp);
    }
  }

  /** What the provider's list of models says of this one's retirement, if anything. */
  async retirement(signal: AbortSignal): Promise<string | undefined> {
    return retirementOf(this.access.model, await this.client.list(signal).catch(() => []));
  }
}
