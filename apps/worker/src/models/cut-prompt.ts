import { Fatal } from '../failures.ts';
import type { Chat, ChatRequest } from './model.ts';

/*
 * Ollama, and some gateways, drop part of a prompt that does not fit the model's context window, and answer as if they
 * had read it all. The only sign is the count of prompt tokens that they report.
 */

/** Ollama's port, and about how many characters fit its default window of 4,096 tokens. */
const OLLAMA = { port: '11434', characters: 4 * 4096 };
const CURE = 'start it with a larger OLLAMA_CONTEXT_LENGTH, or lower max_input_chars';
/** A shorter prompt fits any window, so its count is not checked. */
const MIN_CHECKED_TOKENS = 1024;
const USUAL_BYTES_PER_TOKEN = 4;
/** Allows for tokenizers that join a few pieces, such as the two of "don't". */
const TOLERANCE = 0.9;
/** What takes at least one token: a word, three digits, punctuation before a space, or a few characters of a script that has no spaces. */
const PIECE = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}]{1,4}|[\p{L}\p{M}]+|\d{1,3}|[.,:;!?](?=\s)/gu;

/** A warning for `skills check`, if the address looks like Ollama's and a prompt of this length may be cut there. */
export function mayBeCut(baseUrl: string, characters: number): string | undefined {
  if (new URL(baseUrl).port !== OLLAMA.port || characters <= OLLAMA.characters) return undefined;
  return `may be sent ${characters} characters, but by default Ollama reads about ${OLLAMA.characters}, and a longer job fails; ${CURE}`;
}

/**
 * Windows are powers of two. Ollama cuts a prompt to the window, to one token less, or to half of it and two tokens
 * more, depending on its version. A whole prompt has one of these counts only by a rare chance.
 */
const isCutSize = (counted: number): boolean =>
  [counted, counted + 1, counted - 2].some((size) => size >= MIN_CHECKED_TOKENS && Number.isInteger(Math.log2(size)));

/** Whether a server that reports `counted` prompt tokens has read less than all of `sent`. */
function wasCut(sent: string, counted: number): boolean {
  const bytes = Buffer.byteLength(sent);
  // A count of 0 means that the server reports none. No token is shorter than a byte.
  if (counted === 0 || counted >= bytes) return false;
  // Figures, code and many languages take far more tokens than usual, so a count that looks ample may still be cut.
  if (counted > MIN_CHECKED_TOKENS && isCutSize(counted)) return true;
  const fewest = Math.min(bytes / USUAL_BYTES_PER_TOKEN, sent.match(PIECE)?.length ?? 0);
  return fewest >= MIN_CHECKED_TOKENS && counted < fewest * TOLERANCE;
}

/** Marks a reply as unusable when the server did not read all that it was sent, tools' results included. */
export function rejectingCutPrompts(chat: Chat, { prompt, history = [], input }: ChatRequest): Chat {
  const sent = [prompt, ...history.map(({ content }) => content), input];
  return {
    ...chat,
    addToolResults(results) {
      sent.push(...results.map(({ text }) => text));
      chat.addToolResults(results);
    },
    async ask(options) {
      const reply = await chat.ask(options);
      const [text, counted] = [sent.join('\n'), reply.tokens.input];
      sent.push(reply.text);
      if (!wasCut(text, counted)) return reply;
      const cause = `the model's server cut the prompt: it read ${counted} tokens of ${text.length} characters`;
      return { ...reply, unusable: new Fatal(`${cause}; if it is Ollama, ${CURE}`) };
    },
  };
}
