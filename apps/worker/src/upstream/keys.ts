/** Shorter values are hardly secrets, and would be found in innocent text. */
const MIN_KEY_CHARS = 6;
/** The names under which an author writes a key straight into a header or a query. */
const KEY_NAME = /auth|key|token|secret|passw|cookie|^(sig|code)$/i;
/** `\u002b` is the longest spelling of one character. */
const MAX_SPELLING = 6;

/** Matches a character as it is, and as JSON, URLs and HTML escape it. */
function spellings(character: string): string {
  if (/[a-z\d]/i.test(character)) return character;
  const code = character.charCodeAt(0);
  const hex = code.toString(16).padStart(2, '0');
  const anyCase = hex.replace(/[a-f]/g, (digit) => `[${digit}${digit.toUpperCase()}]`);
  return `(?:\\\\u00${anyCase}|%${anyCase}|&#x${anyCase};|&#${code};|\\\\?\\u${hex.padStart(4, '0')})`;
}

/** The keys that go out with a request, to be found again in an answer that echoes them. */
export class Keys {
  readonly #pattern: RegExp | undefined;
  readonly #longest: number;

  constructor(url: string, { headers, secrets }: { headers: Record<string, string>; secrets: string[] }) {
    const written = [...Object.entries(headers), ...new URL(url).searchParams].filter(([name]) => KEY_NAME.test(name));
    // A value may begin with a scheme, such as "Bearer".
    const keys = [...secrets, ...written.map(([, value]) => value)]
      .map((key) => key.replace(/^[a-z]+ +/i, ''))
      .concat(secrets)
      .filter((key) => key.length >= MIN_KEY_CHARS)
      .sort((one, other) => other.length - one.length);
    const patterns = keys.map((key) => key.split('').map(spellings).join(''));
    this.#pattern = keys.length > 0 ? new RegExp(patterns.join('|'), 'g') : undefined;
    this.#longest = (keys[0]?.length ?? 0) * MAX_SPELLING;
  }

  hide(text: string): string {
    return this.#pattern ? text.replace(this.#pattern, '[secret]') : text;
  }

  async areIn(bytes: AsyncIterable<Buffer>): Promise<boolean> {
    if (!this.#pattern) return false;
    let seen = '';
    for await (const piece of bytes) {
      seen = seen.slice(-this.#longest) + piece.toString('latin1');
      if (seen.search(this.#pattern) >= 0) return true;
    }
    return false;
  }
}
