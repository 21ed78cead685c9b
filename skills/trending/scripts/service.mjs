// @ts-check
// The source of this file is scripts/skills/service.mjs in elisym-fleet, whose `npm run sync-skills` writes the copies.
// Each skill has one because a script sees only its own folder. In a skill of your own, edit it freely.
import { text as readAll } from 'node:stream/consumers';

const TIMEOUT_MS = 12_000;
const MAX_BODY_BYTES = 8 * 1024 * 1024;
const MAX_REQUEST_LENGTH = 4000;
const TRY_AGAIN = 75;

/**
 * The body, or undefined for a status that means "no such thing". All else is an outage, and throws.
 * @param {string | URL} url
 * @param {RequestInit} init
 * @param {number[]} absent
 */
export async function fetchText(url, init = {}, absent = []) {
  const { host } = new URL(url);
  const response = await fetch(url, { ...init, signal: AbortSignal.timeout(TIMEOUT_MS) }).catch((error) => {
    // The error's own message may quote a header, and so a token.
    throw new Error(`${host} did not answer: ${error.cause?.message ?? error.name}`);
  });
  if (!response.ok) {
    await response.body?.cancel();
    if (absent.includes(response.status)) return undefined;
    throw new Error(`${host} answered HTTP ${response.status}`);
  }
  const chunks = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    size += chunk.length;
    if (size > MAX_BODY_BYTES) throw new Error(`${host} sent more than ${MAX_BODY_BYTES} bytes`);
    chunks.push(chunk);
  }
  return new TextDecoder().decode(Buffer.concat(chunks));
}

/** @param {Parameters<typeof fetchText>} request */
export async function fetchJson(...request) {
  const body = await fetchText(...request);
  if (body === undefined) return undefined;
  if (!/^\s*[{[]/.test(body)) throw new Error(`${new URL(request[0]).host} did not answer in JSON`);
  return JSON.parse(body);
}

/**
 * Prints the answer to the request on standard input. An error prints no result, so the job is tried again.
 * @param {(request: string) => Promise<string>} answer
 */
export async function serve(answer) {
  try {
    const request = (await readAll(process.stdin)).trim().slice(0, MAX_REQUEST_LENGTH);
    console.log((await answer(request)).replace(/[^\P{Cc}\n]/gu, ''));
  } catch (error) {
    console.error(error instanceof Error ? error.message : error);
    process.exit(TRY_AGAIN);
  }
}
