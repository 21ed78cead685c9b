import { distance } from 'fastest-levenshtein';

const letters = (key: string): string => key.toLowerCase().replace(/[^a-z0-9]/g, '');

/** The known key that `key` most likely misspells or shortens, if any is close enough. */
export function likelyKey(key: string, known: string[]): string | undefined {
  const written = letters(key.slice(0, 64));
  const [nearest] = known
    .map((name) => ({ name, edits: editsBetween(written, letters(name)) }))
    .filter(
      ({ name, edits }) => edits <= Math.max(written.length > 3 ? 2 : 1, name.length / 3) || overlap(written, name),
    )
    .sort((a, b) => a.edits - b.edits);
  return nearest?.name;
}

/** Whether one name contains the other, as with `timeout` and `script_timeout_ms`, or `price_sol` and `price`. */
function overlap(written: string, name: string): boolean {
  return (written.length > 3 && letters(name).includes(written)) || written.startsWith(letters(name));
}

/** Swapped letters are the most common typo, so they count as no edit: `modle` means `model`, not `mode`. */
function editsBetween(a: string, b: string): number {
  return [...a].sort().join('') === [...b].sort().join('') ? 0 : distance(a, b);
}
