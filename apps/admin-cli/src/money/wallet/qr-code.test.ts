import jsQR from 'jsqr';
import { expect, test } from 'vitest';
import { qrCode } from './qr-code.ts';

const ADDRESS = 'GY7vnWMkKpftU4nQ16C2ATkj1JwrQpHhknkaBUn67VTy';
const SCALE = 4;
const COLOURS = /^.\[38;5;(\d+);48;5;(\d+)m(.*).\[0m$/u;
const SHADES = { 16: 0, 231: 255 };

/** What a camera reads off a terminal with these shades of its own. It does not try the negative. */
function scan(text, theme) {
  const rows = text.split('\n').flatMap((line) => {
    const set = COLOURS.exec(line);
    const [ink, paper] = set ? [SHADES[set[1]], SHADES[set[2]]] : theme;
    return ['█▀', '█▄'].map((inked) => [...(set?.[3] ?? line)].map((cell) => (inked.includes(cell) ? ink : paper)));
  });
  const enlarge = (items) => items.flatMap((item) => Array(SCALE).fill(item));
  const pixels = enlarge(rows).flatMap((row) => enlarge(row).flatMap((shade) => [shade, shade, shade, 255]));
  const size = [rows[0].length * SCALE, rows.length * SCALE];
  return jsQR(Uint8ClampedArray.from(pixels), ...size, { inversionAttempts: 'dontInvert' })?.data;
}

test('the code scans as the address on a dark and on a light terminal', () => {
  const code = qrCode(ADDRESS, { coloured: true });
  expect([scan(code, [255, 0]), scan(code, [0, 255])]).toEqual([ADDRESS, ADDRESS]);
});

test('without colours the code scans on a dark terminal', () => {
  expect(scan(qrCode(ADDRESS, { coloured: false }), [255, 0])).toBe(ADDRESS);
});
