import { messageMarks } from '@elisym-fleet/shared/books';
import { type Db, listMessages, readControls, type StoredMessage } from '@elisym-fleet/shared/ledger';
import { parsePublicKey, toNpub } from '@elisym-fleet/shared/protocol';
import { formatTime, printableLines } from '@elisym-fleet/shared/wording';
import { html } from 'hono/html';
import { blockButton, button } from './button.ts';
import type { Markup, Page } from './layout.ts';

const SHOWN = 100;

function card(message: StoredMessage, blocked: Set<string>): Markup {
  const npub = toNpub(message.peer);
  const marks = messageMarks(message).map(
    (mark) => html` <span class="badge ${mark === 'new' ? 'warn' : ''}">${mark}</span>`,
  );
  return html`<section class="card message">
    <p>${message.outgoing ? 'To' : 'From'} <a class="id" href="/messages?with=${npub}">${npub}</a>${marks}</p>
    <pre>${printableLines(message.text)}</pre>
    <p class="faint">${formatTime(message.sentAt)} · <a href="/jobs?customer=${npub}">their jobs</a></p>
    ${!message.outgoing && blockButton(message.peer, blocked, '/messages')}
  </section>`;
}

export async function messagesPage(db: Db, agentName: string, peerText: string | undefined): Promise<Page> {
  const peer = parsePublicKey(peerText ?? '');
  const messages = await listMessages(db, { peer, limit: SHOWN });
  const { blocked } = await readControls(db);
  const unread = messages.flatMap(({ id, readAt }) => (readAt ? [] : id));
  const body = html`<h1>Messages ${unread.length > 0 && button('Mark these as read', 'read', unread.join(), '/messages')}</h1>
    <p class="faint">To answer: <code>elisym messages reply ${peer ? toNpub(peer) : '<npub>'} "…" --agent ${agentName}</code></p>
    ${messages.length > 0 ? messages.map((message) => card(message, blocked)) : html`<section class="card"><p class="empty">No messages.</p></section>`}`;
  return { title: 'Messages', section: '/messages', body };
}
