import type { Tokens } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import type { ModelWork } from '@elisym-fleet/shared/skills';
import { withinBudget } from '../models/budget.ts';
import { customerMessage } from '../models/customer-message.ts';
import type { Chat, ChatRequest } from '../models/model.ts';
import { type LoopOptions, runToolLoop } from '../models/tool-loop.ts';
import type { WatchedModel } from '../models/watched-model.ts';
import type { Result } from './result.ts';
import { type JobContext, runTool } from './scripts.ts';

export type ToolRunner = LoopOptions['runTool'];

export interface ModelHooks {
  /** Called before a tool runs. */
  onToolCall?(name: string, args: Record<string, unknown>): void;
  /** Called after a tool has run, with what the model is told. */
  onToolResult?(name: string, result: { text: string; failed: boolean }): void;
  /** Called after each model call. */
  onTokens?(tokens: Tokens): void;
}

/** Starts a chat that stays within the skill's `max_job_tokens`. */
export function startBudgetedChat(
  model: WatchedModel,
  request: ChatRequest,
  { maxJobTokens }: ModelWork,
  spent: () => number,
): Chat {
  const chat = model.startChat(request);
  return maxJobTokens === undefined ? chat : withinBudget(chat, request, maxJobTokens, spent);
}

export async function runModel(
  context: JobContext,
  work: ModelWork,
  { model, maxTokens }: { model: WatchedModel; maxTokens: number },
  hooks: ModelHooks,
  parentLog: Logger,
  toolRunner: ToolRunner = (...call) => runTool(context, ...call),
): Promise<Result> {
  const { job, clock } = context;
  const { prompt, tools, effort } = work;
  const log = parentLog.child({ job: job.id });
  const request = {
    prompt,
    tools,
    history: job.conversation?.history,
    input: customerMessage(job.input, job.file),
    maxTokens,
    effort,
  };
  let spent = job.tokensSpent ?? 0;
  const text = await runToolLoop(
    startBudgetedChat(model, request, work, () => spent),
    work,
    {
      clock,
      log,
      onTokens(tokens) {
        spent += tokens.input + tokens.output;
        hooks.onTokens?.(tokens);
      },
      async runTool(tool, argv, stdin) {
        hooks.onToolCall?.(tool.name, JSON.parse(stdin));
        const result = await toolRunner(tool, argv, stdin);
        if (result.error) log.warn(result.error.message);
        hooks.onToolResult?.(tool.name, { text: result.text, failed: result.error !== undefined });
        return result;
      },
    },
  );
  return { text };
}
