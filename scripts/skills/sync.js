// Copies service.mjs into each bundled skill that imports it; with --check, only names the copies that differ.
// The copies are committed, because Compose mounts skills/ from a checkout in which nothing has been built.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { ROOT } from '../install-and-build.js';

const SOURCE = 'scripts/skills/service.mjs';
const skills = join(ROOT, 'skills');
const source = readFileSync(join(ROOT, SOURCE), 'utf8');

const importers = readdirSync(skills, { recursive: true })
  .map((path) => join(skills, path))
  .filter((file) => file.endsWith('.mjs') && readFileSync(file, 'utf8').includes("'./service.mjs'"));

for (const copy of new Set(importers.map((file) => join(dirname(file), 'service.mjs')))) {
  if (existsSync(copy) && readFileSync(copy, 'utf8') === source) continue;
  if (process.argv.includes('--check')) {
    console.error(`${relative(ROOT, copy)} is not a copy of ${SOURCE}; edit that, and run "npm run sync-skills"`);
    process.exitCode = 1;
  } else {
    writeFileSync(copy, source);
  }
}
