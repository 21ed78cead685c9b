import { messageHeading } from '@elisym-fleet/shared/books';
import type { StoredMessage } from '@elisym-fleet/shared/ledger';
import { wrap } from '../text.ts';
import { cachedLayout, dim, type Line } from './spans.ts';

const MOST_CHARACTERS = 2000;

/** The messages, newest first. A bar before each line keeps them from being mistaken for the dashboard's own text. */
export const messageLines = cachedLayout((messages: StoredMessage[], columns: number): Line[] => {
  if (messages.length === 0) return [[dim(' No messages.')]];
  return messages.flatMap((message): Line[] => [
    ...wrap(messageHeading(message), columns - 1).map((text) => [{ text: ` ${text}`, bold: !message.readAt }]),
    ...wrap(message.text.slice(0, MOST_CHARACTERS), columns - 3).map((text) => [dim(' │ '), { text }]),
    message.text.length > MOST_CHARACTERS ? [dim(' … "elisym messages" has the rest')] : [],
  ]);
});
