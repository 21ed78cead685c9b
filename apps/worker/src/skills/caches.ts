import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { dTag } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';

/** Gives each skill's cache folder, under `root`. If that is read-only, a temporary folder takes its place. */
export function cacheFolders(root: string): (skill: Skill) => string {
  let fallback: string | undefined;
  return ({ name }) => {
    const own = `${dTag(name).slice(0, 64)}-${createHash('sha256').update(name).digest('hex').slice(0, 8)}`;
    const make = (parent: string): string => {
      mkdirSync(join(parent, own), { recursive: true, mode: 0o700 });
      return join(parent, own);
    };
    try {
      return make(root);
    } catch {
      fallback ??= mkdtempSync(join(tmpdir(), 'elisym-cache-'));
      return make(fallback);
    }
  };
}
