import { Readable } from 'node:stream';
import { Agent } from 'undici';
import type { Endpoint } from './model.ts';

const CALL_TIMEOUT_MS = 600_000;
const MAX_ANSWER_BYTES = 64 * 2 ** 20;
/** `Response` throws if it is given a body with one of these statuses. */
const NO_CONTENT = [204, 205, 304];
/** The SDKs' headers that a request needs in order to be understood. */
const PROTOCOL_HEADERS = ['accept', 'content-type', 'anthropic-version'];
/**
 * Both SDKs insist on a key, and local servers take any. The real key is put in as each request is sent, since it may
 * be replaced while a client lives.
 */
const NO_KEY = 'none';

/** By default a connection closes after 4 idle seconds, and most jobs would pay for a TLS handshake. */
const dispatcher = new Agent({
  keepAliveTimeout: 60_000,
  headersTimeout: CALL_TIMEOUT_MS,
  maxResponseSize: MAX_ANSWER_BYTES,
});

/**
 * The SDKs add headers from the environment to every request, whatever its address: `OPENAI_CUSTOM_HEADERS`,
 * `OPENAI_ORG_ID`, `OPENAI_PROJECT_ID` and `ANTHROPIC_CUSTOM_HEADERS`. Those may hold secrets, and are meant for the
 * operator's own OpenAI or Anthropic address. Any other address gets only the headers named here, so that a variable
 * which a later SDK reads cannot leak either.
 */
function headersFor(endpoint: Endpoint, fromSdk: Headers): Record<string, string> {
  const { provider, apiKey = NO_KEY, isOperators, workspaceId } = endpoint;
  const ours = {
    authorization: `Bearer ${apiKey}`,
    // Anthropic's SDK sends only a bearer token, and many gateways read only `x-api-key`.
    ...(provider === 'anthropic' && { 'x-api-key': apiKey }),
    ...(workspaceId && { 'anthropic-workspace-id': workspaceId }),
  };
  if (isOperators && (provider === 'openai' || provider === 'anthropic')) {
    const custom = fromSdk.get('authorization');
    const authorization = custom && custom !== `Bearer ${NO_KEY}` ? custom : ours.authorization;
    return { ...Object.fromEntries(fromSdk), ...ours, authorization };
  }
  const needed = Object.fromEntries([...fromSdk].filter(([name]) => PROTOCOL_HEADERS.includes(name)));
  return { ...needed, ...ours, 'user-agent': 'elisym-fleet' };
}

/** Sends an SDK's request. It follows no redirect, since the key would go with it. */
async function send(endpoint: Endpoint, input: string | URL | Request, init: RequestInit = {}): Promise<Response> {
  const { origin, pathname, search } = new URL(input instanceof Request ? input.url : input);
  const answer = await dispatcher.request({
    origin,
    path: pathname + search,
    method: init.method ?? 'GET',
    headers: headersFor(endpoint, new Headers(init.headers)),
    body: typeof init.body === 'string' ? init.body : null,
    signal: init.signal,
  });
  const status = answer.statusCode;
  const headers = Object.entries(answer.headers).map(([name, value]): [string, string] => [name, String(value)]);
  return new Response(NO_CONTENT.includes(status) ? null : Readable.toWeb(answer.body), { status, headers });
}

interface SdkOptions {
  apiKey: string;
  baseURL: string;
  maxRetries: number;
  timeout: number;
  logLevel: 'off';
  fetch: typeof fetch;
}

/** The options that both SDKs take. They retry nothing, so that the queue alone counts a job's attempts. */
export function sdkOptions(endpoint: Endpoint): SdkOptions {
  return {
    apiKey: NO_KEY,
    baseURL: endpoint.baseUrl,
    maxRetries: 0,
    timeout: CALL_TIMEOUT_MS,
    logLevel: 'off',
    fetch: (input, init) => send(endpoint, input, init),
  };
}
