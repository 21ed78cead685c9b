import { Fatal } from '../failures.ts';
import type { Chat } from './model.ts';

/*
 * A server with no reasoning parser leaves the model's thinking at the start of its answer. Thinking may quote the
 * skill's prompt, which customers are not to see.
 */

/** The tags of Qwen and DeepSeek, of Gemma, and of Mistral. A block that is never closed runs to the end. */
const TAGGED = /^(?:\s*(?:<think>.*?(?:<\/think>|$)|<thought>.*?(?:<\/thought>|$)|\[THINK\].*?(?:\[\/THINK\]|$)))+\s*/s;
/** After a space or a quotation mark, the tag is only being spoken of. */
const CLOSING_TAG = /(?<![ `'"(])<\/think>\s*/;

export const outOfTokens = (): Fatal =>
  new Fatal('the model ran out of tokens before it answered; raise max_tokens, or lower reasoning_effort');

/** Where the answer begins, if the server's chat template wrote the opening tag, so that only the closing one is seen. */
function afterClosingTag(text: string): number {
  const closing = CLOSING_TAG.exec(text);
  return closing && !text.slice(0, closing.index).includes('<think>') ? closing.index + closing[0].length : 0;
}

/** Removes the thinking from each reply. The providers' own APIs have no template that opens a tag. */
export function withoutThinking(chat: Chat, { mayOmitOpeningTag }: { mayOmitOpeningTag: boolean }): Chat {
  let wasCutUntagged = false;
  return {
    ...chat,
    async ask(options) {
      const reply = await chat.ask(options);
      const tagged = TAGGED.exec(reply.text)?.[0].length;
      const start = tagged ?? (mayOmitOpeningTag ? afterClosingTag(reply.text) : 0);
      // This model thinks first without an opening tag, so the text that it is continuing was all thinking.
      if (wasCutUntagged && start > 0 && !tagged) return { ...reply, text: '', unusable: outOfTokens() };
      wasCutUntagged = reply.cutOff && start === 0 && reply.calls.length === 0;
      return { ...reply, text: reply.text.slice(start) };
    },
  };
}
