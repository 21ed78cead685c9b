const LABEL_WIDTH = 10;

/** Writes one step of a job: its label, and its lines in a column beside it. */
export function printStep(stream: NodeJS.WriteStream, label: string, ...lines: string[]): void {
  const bold = stream.isTTY && stream.hasColors();
  const heading = bold ? `\u001b[1m${label.padEnd(LABEL_WIDTH)}\u001b[0m` : label.padEnd(LABEL_WIDTH);
  const body = lines.map((line, index) => (index > 0 && line ? ' '.repeat(LABEL_WIDTH) + line : line));
  stream.write(`${heading}${body.join('\n')}\n`);
}
