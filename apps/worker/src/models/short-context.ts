import type { Question, Tokens } from './model.ts';

/** What Ollama reads of a prompt, unless it is told otherwise. It drops the start of a longer one without a word. */
const OLLAMA = { port: '11434', characters: 4 * 4096 };
const CURE = 'start it with a larger OLLAMA_CONTEXT_LENGTH, or lower max_input_chars';
/** No tokenizer packs ordinary text so densely. */
const MAX_CHARACTERS_PER_TOKEN = 8;

/** For an address that is Ollama's by its port: why a prompt of this length may be cut there. */
export function mayBeCut(baseUrl: string, characters: number): string | undefined {
  if (new URL(baseUrl).port !== OLLAMA.port || characters <= OLLAMA.characters) return undefined;
  return `may be sent ${characters} characters, and by default Ollama silently cuts a prompt at about ${OLLAMA.characters}; ${CURE}`;
}

/** Why the server seems not to have read all of this question, by the tokens that it counted. */
export function seemsCut({ prompt, history = [], input }: Question, { input: tokens }: Tokens): string | undefined {
  const characters = [prompt, input, ...history.map(({ content }) => content)].join('').replace(/\s+/g, ' ').length;
  if (tokens === 0 || characters <= Math.max(OLLAMA.characters / 2, tokens * MAX_CHARACTERS_PER_TOKEN))
    return undefined;
  return `the model's server counted ${tokens} tokens for ${characters} characters, so it has probably cut the prompt; if it is Ollama, ${CURE}`;
}
