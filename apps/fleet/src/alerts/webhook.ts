import { retryAfterMs } from '@elisym-fleet/shared/async';
import { printable } from '@elisym-fleet/shared/log';

const TIMEOUT_MS = 10_000;
/** Discord takes 2,000 characters. */
const MAX_CHARACTERS = 1900;
const MAX_LINE = 300;
const MAX_RETRY_AFTER_MS = 600_000;

export class WebhookFailed extends Error {
  constructor(
    message: string,
    readonly retryAfterMs = 0,
  ) {
    super(message);
  }
}

/** Slack reads `text` and Discord `content`. Neither may take anything in it for a mention, a link or markup. */
function bodyOf(agentName: string, lines: string[]): object {
  const kept = [`elisym ${agentName}`];
  for (const [index, line] of lines.entries()) {
    const shown = `- ${printable(line.length > MAX_LINE ? `${line.slice(0, MAX_LINE)}…` : line)}`;
    const fits = kept.join('\n').length + shown.length < MAX_CHARACTERS;
    kept.push(fits ? shown : `and ${lines.length - index} more`);
    if (!fits) break;
  }
  const plain = Buffer.from(kept.join('\n')).toString();
  return {
    text: plain.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;'),
    mrkdwn: false,
    unfurl_links: false,
    content: `\`\`\`\n${plain.replaceAll('`', "'")}\n\`\`\``,
    allowed_mentions: { parse: [] },
  };
}

/** Its errors never name the URL, since anyone who knows it can post to the webhook. */
export async function postAlert(url: string, agentName: string, lines: string[]): Promise<void> {
  const { username, password, href } = URL.parse(url) ?? {};
  if (!href) throw new WebhookFailed('the address of the webhook is not a URL');
  const login = username && {
    authorization: `Basic ${Buffer.from(decodeURIComponent(`${username}:${password}`)).toString('base64')}`,
  };
  const response = await fetch(Object.assign(new URL(href), { username: '', password: '' }), {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...login },
    body: JSON.stringify(bodyOf(agentName, lines)),
    redirect: 'manual',
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch((error: Error) => {
    const code = error.cause instanceof Error && 'code' in error.cause ? error.cause.code : error.name;
    throw new WebhookFailed(`the webhook cannot be reached (${code})`);
  });
  await response.body?.cancel().catch(() => {});
  if (!response.ok)
    throw new WebhookFailed(
      `the webhook answers HTTP ${response.status}`,
      retryAfterMs(response.headers.get('retry-after'), MAX_RETRY_AFTER_MS),
    );
}
