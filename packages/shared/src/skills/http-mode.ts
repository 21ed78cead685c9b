import { z } from 'zod';
import { isForbiddenHost } from '../network/index.ts';
import type { HttpWork } from './skill.ts';

/** `${NAME}` in a header's value. */
const VARIABLE = /\$\{([^}]*)\}/g;
/** These frame the request, or are the agent's to send. */
const OWN_HEADERS =
  /^(content-length|transfer-encoding|connection|keep-alive|upgrade|expect|accept-encoding|idempotency-key)$/i;
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const HEADER_VALUE = /^[\t -~]*$/;

export const headersSchema = z.record(
  z.string(),
  z.union([z.string(), z.int(), z.boolean()], 'must be text; put it in quotes').transform(String),
  'must be a set of names and values, such as {Accept: text/plain}',
);

const variablesIn = (value: string): string[] => [...value.matchAll(VARIABLE)].map(([, name = '']) => name);

/** What is wrong with one header of a skill whose `env` names these variables. It never quotes the value. */
export function headerFault(name: string, value: string, env: string[]): string | undefined {
  if (!HEADER_NAME.test(name)) return "is not a header's name";
  if (OWN_HEADERS.test(name)) return 'is set by the agent; remove it';
  if (!HEADER_VALUE.test(value)) return 'must be one line of ASCII text';
  const unknown = variablesIn(value).find((variable) => !env.includes(variable));
  if (unknown !== undefined) return `uses \${${unknown}}, which env does not name; add it to env`;
  const bare = env.find((variable) => value.includes(`$${variable}`));
  return bare && `would be sent with $${bare} as it stands; write \${${bare}}`;
}

/** What is wrong with a skill's `url`. A name that leads to a private address shows only when it is looked up. */
export function urlFault(url: string, mayBePrivate: boolean): string | undefined {
  const { username, password, hostname } = new URL(url);
  if (username || password) return 'must not hold a user name or password; send an Authorization header';
  if (variablesIn(url).length > 0) return 'cannot hold a variable; only headers can';
  const isPrivate = hostname === 'localhost' || isForbiddenHost(hostname);
  return isPrivate && !mayBePrivate ? 'is a private address; add network: host if the skill may reach it' : undefined;
}

/** The headers with their variables filled in, or why they cannot be sent. One whose optional variable is unset is left out. */
export function fillHeaders(
  { headers }: HttpWork,
  values: Record<string, string>,
  optional: string[] = [],
): { headers: Record<string, string>; secrets: string[] } | { problem: string } {
  const filled: Record<string, string> = {};
  const secrets: string[] = [];
  const given = (name: string): string => values[name]?.trim() ?? '';
  for (const [header, value] of Object.entries(headers)) {
    const names = variablesIn(value);
    const unset = names.find((name) => !given(name) && !optional.includes(name));
    if (unset) return { problem: `its header ${header} needs ${unset}, which is not set; set it for the agent` };
    const unfit = names.find((name) => !HEADER_VALUE.test(given(name)));
    if (unfit) return { problem: `its header ${header} cannot hold ${unfit}, which is not one line of ASCII text` };
    if (!names.every(given)) continue;
    filled[header.toLowerCase()] = value.replace(VARIABLE, (_, name: string) => given(name));
    secrets.push(...names.map(given));
  }
  return { headers: filled, secrets };
}
