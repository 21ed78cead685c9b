import type { JobRow, Status } from '@elisym-fleet/shared/ledger';
import { formatJobPrice } from '@elisym-fleet/shared/orders';

export interface Style {
  color?: 'red' | 'green' | 'yellow' | 'blue' | 'magenta' | 'cyan';
  bold?: boolean;
  dim?: boolean;
  inverse?: boolean;
}

/** A piece of styled text. It may be untrusted or too long, since the frame sanitizes and cuts every span. */
export interface Span extends Style {
  text: string;
}

export type Line = Span[];

export const dim = (text: string): Span => ({ text, dim: true });

/** A pane's title. The one that has the focus differs in shape too, for terminals without colour. */
export function rule(title: string, columns: number, focused: boolean, note = ''): Line {
  const stroke = focused ? '━' : '─';
  const style: Style = focused ? { color: 'cyan' } : { dim: true };
  const end = note && title.length + note.length + 8 <= columns ? ` ${note} ${stroke}` : '';
  return [
    { text: `${stroke} `, ...style },
    { text: title, bold: true, color: style.color },
    { text: ` ${stroke.repeat(Math.max(0, columns - title.length - end.length - 3))}${end}`, ...style },
  ];
}

export const STATUS_STYLES: Record<Status, Style> = {
  quoted: { color: 'yellow' },
  expired: { dim: true },
  paid: { color: 'cyan' },
  executed: { color: 'magenta' },
  delivered: { color: 'green' },
  failed: { color: 'red' },
};

/** What our balance rose by. */
export function net({ asset, method, received }: JobRow): string {
  return formatJobPrice({ asset, method, amount: received });
}

/** Wrapping long texts is too slow to repeat for every frame, so the lines are kept until the data or the width changes. */
export function cachedLayout<T extends object>(layOut: (data: T, columns: number) => Line[]): typeof layOut {
  const cache = new WeakMap<T, { columns: number; lines: Line[] }>();
  return (data, columns) => {
    const last = cache.get(data);
    const lines = last?.columns === columns ? last.lines : layOut(data, columns);
    cache.set(data, { columns, lines });
    return lines;
  };
}
