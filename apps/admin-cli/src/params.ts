import { UsageError } from '@elisym-fleet/shared/errors';

/** The values of `--param`. */
export function parseParams(pairs: string[] = []): [key: string, value: string][] {
  return pairs.map((pair) => {
    const [, key, value = ''] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
    if (!key) throw new UsageError('--param takes key=value, such as --param lang=fr');
    return [key, value];
  });
}
