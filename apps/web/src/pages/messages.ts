import { messageMarks } from '@elisym-fleet/shared/books';
import type { Agent } from '@elisym-fleet/shared/config';
import { countUnreadMessages, type Db, listMessages, type StoredMessage } from '@elisym-fleet/shared/ledger';
import { type Customer, parsePublicKey, toNpub } from '@elisym-fleet/shared/protocol';
import { counted, formatTime, printableLines } from '@elisym-fleet/shared/wording';
import { html } from 'hono/html';
import { blockedKeys } from './blocked.ts';
import { blockButton, blockedBadge, button } from './button.ts';
import type { Markup, Page } from './layout.ts';
import { pageLinks, pageNumber } from './paging.ts';

const PAGE_SIZE = 100;

function card(message: StoredMessage, blocked: Set<string>, here: string): Markup {
  const npub = toNpub(message.peer);
  const peer: Customer = { kind: 'npub', key: message.peer };
  const marks = messageMarks(message).map(
    (mark) => html` <span class="badge ${mark === 'new' ? 'warn' : ''}">${mark}</span>`,
  );
  return html`<section class="card message">
    <p>${message.outgoing ? 'To' : 'From'} <a class="id" href="/messages?with=${npub}">${npub}</a>${marks}${blockedBadge(peer, blocked)}</p>
    <pre>${printableLines(message.text)}</pre>
    <p class="faint">${formatTime(message.sentAt)} · <a href="/jobs?customer=${npub}">their jobs</a></p>
    ${!message.outgoing && blockButton(peer, blocked, here)}
  </section>`;
}

export async function messagesPage(db: Db, agent: Agent, query: Record<string, string>): Promise<Page> {
  const peer = parsePublicKey(query.with ?? '');
  const onlyUnread = query.unread !== undefined;
  const page = pageNumber(query.page);
  const pathOf = (number: number): string => {
    const wanted = { ...(peer && { with: toNpub(peer) }), ...(onlyUnread && { unread: '1' }), page: String(number) };
    return `/messages?${new URLSearchParams(wanted)}`;
  };
  const filter = { peer, unread: onlyUnread };
  const messages = await listMessages(db, { ...filter, offset: (page - 1) * PAGE_SIZE, limit: PAGE_SIZE });
  const hasMore = (await listMessages(db, { ...filter, offset: page * PAGE_SIZE, limit: 1 })).length > 0;
  const blocked = await blockedKeys(db, agent);
  const unread = messages.flatMap(({ id, readAt }) => (readAt ? [] : id));
  const elsewhere = (await countUnreadMessages(db)) - unread.length;
  const afterReading = pathOf(onlyUnread ? 1 : page);
  const body = html`<h1>Messages ${unread.length > 0 && button('Mark these as read', 'read', unread.join(), afterReading)}</h1>
    ${elsewhere > 0 && html`<p class="alert warn"><a href="/messages?unread=1">${counted(elsewhere, 'unread message')} on other pages</a></p>`}
    <p class="faint">To answer: <code>elisym messages reply ${peer ? toNpub(peer) : '<npub>'} "…" --agent ${agent.name}</code></p>
    ${messages.length > 0 ? messages.map((message) => card(message, blocked, pathOf(page))) : html`<section class="card"><p class="empty">No ${onlyUnread ? 'unread ' : ''}messages.</p></section>`}
    ${pageLinks(page, hasMore, pathOf)}`;
  return { title: 'Messages', section: '/messages', body };
}
