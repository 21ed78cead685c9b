/** How many times a model is asked to go on with an answer that `max_tokens` cut, before the job fails. */
export const MAX_CONTINUATIONS = 3;
const MAX_REPEATED_CHARACTERS = 24;

/** The end of `text`, from the start of a word where there is one. */
function lastWords(text: string): string {
  const end = [...text.trimEnd().slice(-2 * MAX_REPEATED_CHARACTERS)].slice(-MAX_REPEATED_CHARACTERS).join('');
  return end.replace(/^\S*\s+/, '');
}

/**
 * Asks for the rest of an answer. A reply seldom begins with a space or in the middle of a word, so the model is told
 * to repeat its last words: they show exactly how the two parts join.
 */
export function continuationRequest(soFar: string): string {
  return `The length limit cut your answer off. Write the rest of it, with no remark and no new code fence. Begin by repeating exactly its last words, which are:\n${lastWords(soFar)}`;
}

/** Joins an answer and its continuation, leaving out what the continuation repeats. */
export function joinContinuation(soFar: string, rest: string): string {
  const [start, words] = [soFar.trimEnd(), lastWords(soFar)];
  const at = rest.indexOf(words);
  const repeated = rest.slice(0, at + words.length);
  return at >= 0 && start.endsWith(repeated.trimStart()) ? start + rest.slice(repeated.length) : soFar + rest;
}
