import { isExactType } from './output-type.ts';
import type { Tool } from './skill.ts';

export const SHELL_TOOL = 'shell';

/** The tool that `workspace: true` gives the model. Its description is all that the model learns of the workspace. */
export function shellTool({
  network,
  outputMime,
  timeoutMs,
}: {
  network: string;
  outputMime?: string;
  timeoutMs: number;
}): Tool {
  const description = [
    'Runs a bash command in a Linux sandbox, and returns what it prints, cut if long.',
    "Each command starts in the same folder, which holds this skill's files. Files last from one command to the next; variables do not.",
    "The customer's file, if there is one, is at $ELISYM_INPUT_FILE.",
    'The customer gets the files that you leave directly in $ELISYM_OUTPUT_DIR, under their names, and no other. Folders and links there are not sent.',
    isExactType(outputMime) && `You must leave a file of the type ${outputMime} there, and no file of another type.`,
    network === 'none' && 'There is no network.',
    `The job fails if all commands together take over ${timeoutMs / 1000} seconds, or print megabytes.`,
  ];
  return {
    name: SHELL_TOOL,
    description: description.filter(Boolean).join(' '),
    command: ['bash', '-c'],
    parameters: [{ name: 'command', description: 'The command line', required: true, positional: true }],
  };
}
