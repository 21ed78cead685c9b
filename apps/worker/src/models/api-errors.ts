import { retryAfterMs } from '@elisym-fleet/shared/async';
import { MODEL_KEY_VARIABLES } from '@elisym-fleet/shared/config';
import { describeError, printable } from '@elisym-fleet/shared/log';
import { z } from 'zod';
import { innermostCause, Outage } from '../failures.ts';
import { redact } from '../skills/redact.ts';
import type { Endpoint } from './model.ts';
import { outOfTokens } from './thinking.ts';

const MAX_RETRY_AFTER_MS = 600_000;
const MAX_DETAIL_CHARS = 300;

/** Error texts that mean no credit. "quota" and "billing" alone do not: Google and OpenAI use both in rate limits. */
const OUT_OF_CREDIT =
  /credit balance|insufficient[_ ](quota|balance|credit)|usage limits|spending limit|(spend|usage)_limit_(reached|exceeded)|out of credit|available credits|any credits|credits are depleted|billing_(hard_limit|not_active|unavailable|error)/i;
/** Only Google's `quotaId` tells a day's quota from a minute's. OpenAI and others name the day in their message. */
const LONG_QUOTA = /"quotaId":"[^"]*Per(Day|Month)|(requests|tokens) per (day|month)|spend(ing)? cap/i;
/** xAI and Google answer a bad key with a 400. */
const BAD_KEY = /(incorrect|invalid|valid) api[ _]key|api[ _]key (not valid|expired)/i;
/** xAI and DeepSeek answer an unknown model with a 400. */
const BAD_MODEL = /model[ _]not[ _](found|exist)|(invalid|unknown|unexpected) model|supported api model names/i;

/** OpenAI's 429 for a request that is by itself over the account's tokens per minute. Waiting does not help. */
const NEVER_FITS = /request too large/i;
/** OpenAI's 400 for a model whose thinking has filled the limit. It is billed, and would happen again. */
const LIMIT_FILLED = /could not finish the message because max_tokens/i;
const NEVER_THE_INPUT = [401, 402, 404, 405, 429];

/** The API will go on saying no until the operator mends the account, the model's name, the address or the skill. */
export class ApiRejection extends Outage {
  constructor(
    message: string,
    readonly about: 'key' | 'credit' | 'model' | 'address' | 'request',
    readonly status?: number,
    retryAfterMs?: number,
  ) {
    super(message, retryAfterMs);
  }

  /**
   * Whether one job's input could have caused this. A content filter, an error that quotes the customer's words, or a
   * 200 of an unknown shape can look like a rejection of the account.
   */
  get mayBeTheInput(): boolean {
    return this.status === undefined || (this.status >= 400 && !NEVER_THE_INPUT.includes(this.status));
  }
}

/** A 429. The account is calling too fast, which is no fault of any one job. */
export class RateLimited extends Outage {}

/** The API objects to one request. Only a probe can tell whether it would object to every other too. */
export class RequestRefused extends Error {}

const httpError = z.object({
  status: z.int(),
  headers: z.instanceof(Headers).optional(),
  /** The body, as both SDKs keep it. */
  error: z.unknown().optional(),
});

/** Anthropic's SDK words an error as its whole body, whose request id would make each refusal look like a new one. */
const anthropicBody = z.object({ error: z.object({ message: z.string() }) });

/** Turns an SDK's error into an `Outage`, unless the request itself seems to be at fault. */
export function modelFailure(endpoint: Endpoint, error: unknown, model?: string): Error {
  const { provider, apiKey } = endpoint;
  const answer = httpError.safeParse(error).data;
  if (!answer) return new Outage(`${provider} cannot be reached (${innermostCause(error)})`);

  const { status, headers } = answer;
  const said = `${describeError(error)} ${JSON.stringify(answer.error) ?? ''}`;
  const waitMs = retryAfterMs(headers?.get('retry-after'), MAX_RETRY_AFTER_MS);
  const rejection = (about: ApiRejection['about'], what: string, cure = ''): ApiRejection =>
    new ApiRejection(`${provider} ${what} (HTTP ${status})${cure && `; ${cure}`}`, about, status);
  const variable = MODEL_KEY_VARIABLES[provider];

  if (status === 408 || status === 409 || status >= 500)
    return new Outage(`${provider} is unavailable (HTTP ${status})`, waitMs);
  if (status === 402 || OUT_OF_CREDIT.test(said)) return rejection('credit', 'says that the account is out of credit');
  if (status === 429 && !NEVER_FITS.test(said)) {
    if (!LONG_QUOTA.test(said)) return new RateLimited(`${provider} asks us to slow down (HTTP 429)`, waitMs);
    return new ApiRejection(
      `${provider} says that the day's or the month's quota is used up (HTTP 429)`,
      'credit',
      status,
      waitMs,
    );
  }
  if (said.includes('anthropic-workspace-id')) {
    return rejection('request', "wants the id of the key's workspace", 'set llm.anthropic_workspace_id');
  }
  if (status === 401 || status === 403 || BAD_KEY.test(said)) {
    if (apiKey) return rejection('key', 'refuses the API key', `check ${variable} or llm.api_key`);
    return rejection('key', 'wants a key', `set ${variable}, and name it in the env of a skill with its own base_url`);
  }
  if (model && (BAD_MODEL.test(said) || (status === 404 && (/\bmodels?\b/i.test(said) || said.includes(model))))) {
    return rejection('model', `does not know the model "${model}"`);
  }
  if (status < 400 || status === 404 || status === 405) return notTheApi(endpoint, status);
  if (LIMIT_FILLED.test(said)) return outOfTokens();
  const words = anthropicBody.safeParse(answer.error).data?.error.message;
  const detail = redact(words ? `${status} ${words}` : describeError(error), [apiKey]).slice(0, MAX_DETAIL_CHARS);
  return new RequestRefused(`${provider} refused the request: ${printable(detail)}`);
}

/** The server answered, but not as a model API does. The message omits the address, which may contain a key. */
export function notTheApi({ provider }: Endpoint, status?: number): ApiRejection {
  const what = `the server for ${provider} does not answer as its API does${status ? ` (HTTP ${status})` : ''}`;
  return new ApiRejection(`${what}; check the base URL`, 'address', status);
}
