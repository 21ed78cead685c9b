import stringWidth from 'fast-string-width';
import { Box, renderToString, Text, Transform } from 'ink';
import type { ReactElement } from 'react';
import { clip } from '../terminal/clip.ts';
import { sanitize } from './text.ts';
import type { Line, Span } from './views/spans.ts';

/**
 * Ink caches every text that it measures and never frees it. So Ink lays out this placeholder, and the real text is put
 * in afterwards.
 */
const SLOT = '#';

/** All text passes here on its way to the terminal: it is sanitized, and cut at the edge. */
function fitted(line: Line, columns: number): Span[] {
  let left = columns;
  return line.flatMap((span) => {
    const text = clip(sanitize(span.text), left);
    left = text.endsWith('…') && stringWidth(span.text) > left ? 0 : left - stringWidth(text);
    return text ? [{ ...span, text }] : [];
  });
}

function Row({ spans, coloured }: { spans: Span[]; coloured: boolean }): ReactElement {
  const fill = (styled: string): string => {
    const texts = spans.map(({ text }) => text);
    return styled.replaceAll(SLOT, () => texts.shift() ?? '');
  };
  const slots = spans.map(({ color, bold, dim, inverse }, column) => (
    // biome-ignore lint/suspicious/noArrayIndexKey: a row is drawn once and never reordered
    <Text key={column} {...(coloured && { color, bold, dimColor: dim, inverse })}>
      {SLOT}
    </Text>
  ));
  return (
    <Box height={1}>
      <Transform transform={fill}>{slots}</Transform>
    </Box>
  );
}

/** Draws frames. A row that was on the last one, wherever it stood, is not drawn again. */
export function frameRenderer(coloured: boolean): (lines: Line[], columns: number) => string[] {
  let drawn = new Map<string, string>();
  return (lines, columns) => {
    const last = drawn;
    drawn = new Map();
    return lines.map((line) => {
      const key = JSON.stringify([columns, line]);
      const row =
        last.get(key) ?? renderToString(<Row spans={fitted(line, columns)} coloured={coloured} />, { columns });
      drawn.set(key, row);
      return row;
    });
  };
}
