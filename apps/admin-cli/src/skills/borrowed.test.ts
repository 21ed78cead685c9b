import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { withLocalPaths } from './folder-placeholders.ts';
import { workspaceWarnings } from './inspect-workspace.ts';

test.each([
  '{baseDir}',
  '{{skill_dir}}',
  ['$', '{CLAUDE_SKILL_DIR}'].join(''),
  '$SKILL_DIR',
  '<skill-dir>',
  '~/.claude/skills/pdf',
  '.claude/skills/pdf',
  '$CODEX_HOME/skills/pdf',
  '/mnt/skills/public/pdf',
  'skills/pdf',
])('%s becomes the folder in which commands start', (spelling) => {
  expect(withLocalPaths(`Run \`python3 ${spelling}/scripts/a.py\``, 'pdf')).toBe('Run `python3 ./scripts/a.py`');
});

test.each(['https://example.com/skills/pdf/a', 'skills/pdf-tools/a', '$BASE_DIR/a', '{name}/a'])(
  '%s is left alone',
  (text) => {
    expect(withLocalPaths(text, 'pdf')).toBe(text);
  },
);

test('each script that cannot work here is named, and each key that one needs', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'borrowed-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const files = {
    'good.py':
      '"""\nimport things first\n"""\nimport json, os.path\nfrom lib.util import x\ntry:\n    import optional_one\nexcept ImportError: pass\n',
    'good.sh': 'OWN_KEY=1\n# sudo is not needed\necho "$OWN_KEY"\n',
    'lib/util.py': 'x = 1',
    'a.py': '\uFEFFimport no_such_module\r\n',
    'b.mjs': "import 'node:fs';\nimport x from '@no/such/part';\n",
    c: '#!/usr/bin/env no-such-language\n',
    'd.sh': 'cat a | pbcopy\n',
    'e.ps1': '',
    'f.py': 'import os\nimport urllib.request\nkey = os.environ["MAPS_API_KEY"]\n',
  };
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  expect((await workspaceWarnings({ folder, env: [], network: 'none' }, process.env)).sort()).toEqual([
    'holds a.py, which cannot run here; install the Python module no_such_module',
    'holds b.mjs, which cannot run here; install the Node package @no/such',
    'holds c, which cannot run here; install the program no-such-language',
    'holds d.sh, which calls pbcopy, and that cannot work in a sandbox; replace or delete it',
    'holds e.ps1, which cannot run on Linux; replace or delete it',
    'holds f.py, which needs MAPS_API_KEY; add it to env only if customers may read it',
    'holds f.py, which uses the network; set network: public',
  ]);
});
