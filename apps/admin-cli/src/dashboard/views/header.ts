import type { Health } from '@elisym-fleet/shared/availability';
import { formatMoney } from '@elisym-fleet/shared/protocol';
import { counted } from '@elisym-fleet/shared/wording';
import stringWidth from 'fast-string-width';
import type { FrameData } from '../frame-data.ts';
import type { State } from '../state.ts';
import { dim, type Line, type Span } from './spans.ts';

const MOST_ALERTS = 3;
const MORE = ' · +99 more'.length;

const widthOf = (line: Line): number => line.reduce((sum, { text }) => sum + stringWidth(text), 0);

/** As many of the items as fit, and a count of the rest. */
function listed(label: Line, items: Line[], columns: number): Line {
  const line = [...label];
  for (const [index, item] of items.entries()) {
    const room = columns - (index < items.length - 1 ? MORE : 0);
    const next = index === 0 ? item : [dim(' · '), ...item];
    if (index > 0 && widthOf(line) + widthOf(next) > room) return [...line, dim(` · +${items.length - index} more`)];
    line.push(...next);
  }
  return line;
}

function titleLine({ agent, state, columns }: FrameData): Line {
  const left: Line = [
    { text: ' elisym ', color: 'cyan', bold: true, inverse: true },
    { text: ` ${agent.name}`, bold: true },
    dim(' on '),
    { text: agent.network, color: agent.network === 'mainnet' ? 'green' : 'yellow' },
  ];
  const amounts = state.balance?.map(formatMoney).join(' · ') ?? (state.balanceProblem ? 'unknown' : '…');
  const right: Line = [dim('Balance '), state.balanceProblem ? dim(amounts) : { text: amounts, bold: true }];
  return [...left, { text: ' '.repeat(Math.max(2, columns - 1 - widthOf(left) - widthOf(right))) }, ...right];
}

function skillsLine({ skills }: Health, columns: number): Line {
  const items = skills.map(({ name, price, closed }): Line => {
    const mark: Line = closed ? [{ text: ' (closed)', color: 'red' }] : [];
    return [{ text: name }, { text: price ? ` ${price}` : '', color: 'green' }, ...mark];
  });
  return listed([dim(' Skills  ')], items.length > 0 ? items : [[dim('none on offer')]], columns);
}

function relaysLine({ relays }: Health, columns: number): Line {
  if (relays.length === 0) return [dim(' Relays  none connected')];
  const up = relays.filter(({ connected }) => connected).length;
  const color = up === relays.length ? 'green' : up > 0 ? 'yellow' : 'red';
  const items = relays
    .toSorted((a, b) => Number(a.connected) - Number(b.connected))
    .map(
      ({ host, connected, unreadable }): Line => [
        connected && !unreadable ? dim(host) : { text: `${host} ${unreadable ? 'unreadable' : 'down'}`, color: 'red' },
      ],
    );
  return listed([dim(' Relays  '), { text: `${up}/${relays.length} connected  `, color }], items, columns);
}

function workLine({ workload }: State): Line {
  if (!workload) return [];
  const count = (n: number, what: string, color: Span['color']): Span =>
    n > 0 ? { text: `${n} ${what}`, color } : dim(`0 ${what}`);
  return [
    dim(' Now     '),
    count(workload.quoted, 'unpaid', 'yellow'),
    dim(' · '),
    count(workload.paid, 'in work', 'cyan'),
    dim(' · '),
    count(workload.executed, 'to deliver', 'magenta'),
  ];
}

function alertLines({ agent, state }: FrameData): Line[] {
  // Services stop one by one during the drain, which is no reason for a warning.
  if (state.stoppingSince) return [];
  const alert = (text: string, color: Span['color']): Line => [{ text: ` ! ${text}`, color }];
  const { ledgerProblem, balanceProblem, startupWarnings } = state;
  const problems = ledgerProblem
    ? [`cannot read the database, trying again: ${ledgerProblem}`]
    : (state.health?.problems ?? []);
  const owed = state.workload?.refundsOwed ?? 0;
  const notes = [
    balanceProblem && `cannot read the balance: ${balanceProblem}`,
    startupWarnings[0] && `${startupWarnings.length} at start-up (Esc hides): ${startupWarnings[0]}`,
  ];
  const alerts = [
    ...problems.map((text) => alert(text, 'red')),
    ...notes.flatMap((text) => (text ? [alert(text, 'yellow')] : [])),
  ];
  const hidden = alerts.length - MOST_ALERTS;
  if (hidden > 0) alerts.splice(MOST_ALERTS - 1, Infinity, alert(`${hidden + 1} more; run "elisym doctor"`, 'yellow'));
  const debt = `${counted(owed, 'refund')} owed; run "elisym refunds ${agent.name}"`;
  const unread = state.workload?.unreadMessages ?? 0;
  if (owed > 0) alerts.push(alert(debt, 'yellow'));
  if (unread > 0)
    alerts.push(
      alert(`${counted(unread, 'unread message')}; press m, or run "elisym messages ${agent.name}"`, 'yellow'),
    );
  return alerts;
}

/** The most important lines come first, since a short terminal shows only the first few. */
export function headerLines(frame: FrameData): Line[] {
  const { state, columns, rows } = frame;
  const { health } = state;
  const facts = health ? [skillsLine(health, columns), relaysLine(health, columns), workLine(state)] : [[], [], []];
  const alerts = alertLines(frame);
  return [titleLine(frame), ...(rows < 18 ? [...alerts, ...facts] : [...facts, ...alerts])];
}
