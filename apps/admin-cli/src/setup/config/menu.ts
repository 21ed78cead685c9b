import { editableFile, readAgentInfo } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { describeError } from '@elisym-fleet/shared/log';
import { chooseAgent } from '../../open-agent.ts';
import { clip } from '../../terminal/clip.ts';
import { askChoice, isInteractive, remark } from '../../terminal/prompts.ts';
import { ConfigEditor, RESTART_NOTE } from './editor.ts';
import { MENUS } from './menu-items.ts';

const LABEL_COLUMNS = 21;
const VALUE_COLUMNS = 50;

function row(label: string, value: string): string {
  return label.padEnd(LABEL_COLUMNS) + clip(value.trim() || '(none)', VALUE_COLUMNS);
}

/** Each change is saved as it is made, so Ctrl+C loses none. */
export async function configMenu(name: string | undefined, menu: keyof typeof MENUS): Promise<void> {
  const { env } = process;
  const flag = '"elisym config set [name] <key> <value>"';
  if (!isInteractive()) throw new UsageError(`there is no terminal for the menu; use ${flag}, or "elisym config get"`);
  const editor = new ConfigEditor(await chooseAgent(name, env), env);
  await editableFile(editor.name, env);
  let picked: string | undefined;
  let changed = false;
  for (;;) {
    const info = await readAgentInfo(editor.name, env);
    const settings = { ...info.settings, payment: { ...info.settings.payment, address: info.address } };
    const rows = MENUS[menu].flatMap(({ label, current }) => {
      const value = current(settings);
      return value === undefined ? [] : { value: label, label: row(label, value) };
    });
    const choices = [...rows, { value: 'Done', label: 'Done' }];
    picked = await askChoice({ message: `Settings of ${editor.name}`, flag, choices, initial: picked });
    const item = MENUS[menu].find(({ label }) => label === picked);
    if (!item) break;
    try {
      const changes = await item.ask(settings, editor);
      const saved = Object.keys(changes).length > 0 && (await editor.change(changes));
      if (!saved) remark('Not changed.');
      else remark(changed ? 'Saved.' : `Saved. ${RESTART_NOTE}`, 'success');
      changed ||= saved;
    } catch (error) {
      remark(`Not changed: ${describeError(error)}`, 'warn');
    }
  }
}
