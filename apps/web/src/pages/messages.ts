import { messageMarks } from '@elisym-fleet/shared/books';
import { type Db, listMessages, type StoredMessage } from '@elisym-fleet/shared/ledger';
import { parsePublicKey, toNpub } from '@elisym-fleet/shared/protocol';
import { formatTime, printableLines } from '@elisym-fleet/shared/wording';
import { html } from 'hono/html';
import type { Markup, Page } from './layout.ts';

const SHOWN = 100;

function card(message: StoredMessage): Markup {
  const npub = toNpub(message.peer);
  const marks = messageMarks(message).map(
    (mark) => html` <span class="badge ${mark === 'new' ? 'warn' : ''}">${mark}</span>`,
  );
  return html`<section class="card message">
    <p>${message.outgoing ? 'To' : 'From'} <a class="id" href="/messages?with=${npub}">${npub}</a>${marks}</p>
    <pre>${printableLines(message.text)}</pre>
    <p class="faint">${formatTime(message.sentAt)} · <a href="/jobs?customer=${npub}">their jobs</a></p>
  </section>`;
}

export async function messagesPage(db: Db, agentName: string, peerText: string | undefined): Promise<Page> {
  const peer = parsePublicKey(peerText ?? '');
  const messages = await listMessages(db, { peer, limit: SHOWN });
  const body = html`<h1>Messages</h1>
    <p class="faint">To answer: <code>elisym messages reply ${peer ? toNpub(peer) : '<npub>'} "…" --agent ${agentName}</code></p>
    ${messages.length > 0 ? messages.map(card) : html`<section class="card"><p class="empty">No messages.</p></section>`}`;
  return { title: 'Messages', section: '/messages', body };
}
