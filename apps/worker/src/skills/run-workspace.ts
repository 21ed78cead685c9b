import { describeFailure, Workspace } from '@elisym-fleet/sandbox';
import { refusalReason, refusalText } from '@elisym-fleet/shared/protocol';
import { isExactType, type ModelWork, SHELL_TOOL, type Tool } from '@elisym-fleet/shared/skills';
import { CostlyFailure, EmptyResult, Fatal } from '../failures.ts';
import { nameFiles } from './file-names.ts';
import { redact } from './redact.ts';
import type { Result } from './result.ts';
import type { ToolRunner } from './run-model.ts';
import { type JobContext, LASTING_LIMITS, runOf, runTool, type ScriptOutcome } from './scripts.ts';

/** What all the commands of a job may print together. */
const MAX_PRINTED_BYTES = 8 * 1024 * 1024;
/** How much of a command's output the model is shown, from its start and from its end, where errors usually are. */
const SHOWN_CHARS = { start: 24_000, end: 6000 };

function shortened(output: string): string {
  const left = output.length - SHOWN_CHARS.start - SHOWN_CHARS.end;
  if (left <= 0) return output;
  const parts = [output.slice(0, SHOWN_CHARS.start), `[${left} characters left out]`, output.slice(-SHOWN_CHARS.end)];
  // The model APIs refuse half a surrogate pair.
  return Buffer.from(parts.join('\n')).toString();
}

/** Lets `answer` run the skill's tools in one workspace, and adds the files that they leave to its text. */
export async function runInWorkspace(
  context: JobContext,
  { tools }: ModelWork,
  maxOutputFileBytes: number,
  answer: (runner: ToolRunner) => Promise<Result>,
): Promise<Result> {
  const { skill, clock, location, sandbox } = context;
  const secrets = Object.values(context.env);
  const limits = { timeoutMs: skill.scriptTimeoutMs, maxOutputBytes: MAX_PRINTED_BYTES, maxOutputFileBytes };
  let files: Result['files'];
  /** Opened by the first command, so that a job which runs none takes no slot. */
  let workspace: Workspace | undefined;

  function open(): Workspace {
    clock.suspend();
    return new Workspace(sandbox, {
      ...runOf(context),
      ...location,
      ...limits,
      cwd: location.folder,
      programs: [...(location.programs ?? []), ...tools.map(({ command }) => command[0])],
      async onFiles(written) {
        if (!refusalReason(written.refusal ?? '')) files = await context.handOver(nameFiles(written, skill.outputMime));
      },
    });
  }

  /** Returns the reason for a refusal, if one was written. Throws if the workspace did not last until now. */
  async function finish(opened: Workspace): Promise<string> {
    const outcome = await opened.finish();
    if (outcome.end === 0) return refusalReason(redact(outcome.refusal ?? '', secrets)) ?? '';
    const cause = `the workspace ${describeFailure({ ...outcome, stderr: redact(outcome.stderr, secrets) }, limits)}`;
    throw LASTING_LIMITS.includes(outcome.end) ? new Fatal(cause) : new CostlyFailure(cause, 2);
  }

  async function execute(command: Tool['command'], stdin: string): Promise<ScriptOutcome> {
    // The clock stands still while a tool waits to be tried again.
    if (workspace) clock.resume();
    workspace ??= open();
    const result = await workspace.run(command, stdin);
    if (!result) {
      await finish(workspace);
      throw new CostlyFailure('a command ended the workspace', 2);
    }
    const { code } = result;
    const output = shortened(redact(result.output, secrets).trimEnd());
    return code === 0 ? { output } : { output, code, failure: `exited with code ${code}` };
  }

  const runner: ToolRunner = async (tool, argv, stdin) => {
    if (tool.name !== SHELL_TOOL) return runTool(context, tool, argv, stdin, execute);
    const { output, code } = await execute([...tool.command, ...argv], '');
    return { text: [output || '(no output)', code && `[exit code ${code}]`].filter(Boolean).join('\n') };
  };

  try {
    // Models often end their turn without a word once the files are written.
    const said = await answer(runner).catch((error: unknown) => {
      if (error instanceof EmptyResult) return error;
      throw error;
    });
    const reason = workspace && (await finish(workspace));
    if (reason) return { text: refusalText(reason), refused: true };
    if (files)
      return { text: said instanceof EmptyResult ? files.map(({ name }) => name).join('\n') : said.text, files };
    if (said instanceof EmptyResult) throw said;
    if (!isExactType(skill.outputMime)) return { text: said.text };
    throw new CostlyFailure(
      `the model left no file in $ELISYM_OUTPUT_DIR, though output_mime promises ${skill.outputMime}`,
      2,
    );
  } finally {
    await workspace?.discard();
  }
}
