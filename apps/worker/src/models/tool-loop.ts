import { backoff, pause } from '@elisym-fleet/shared/async';
import type { Tokens } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import type { ModelWork, Tool } from '@elisym-fleet/shared/skills';
import { CostlyFailure, Declined, EmptyResult, Fatal, Outage } from '../failures.ts';
import type { JobClock } from '../skills/job-clock.ts';
import { continuationRequest, joinContinuation, MAX_CONTINUATIONS } from './continuation.ts';
import type { Chat, Reply, ToolCall, ToolResult } from './model.ts';
import { outOfTokens } from './thinking.ts';
import { toolArguments } from './tool-arguments.ts';

const MAX_OUTAGE_WAIT_MS = 300_000;
const MAX_CALLS_PER_REPLY = 32;

export interface ToolOutput {
  /** What the model is told. */
  text: string;
  /** Set if the tool failed: what the job fails with, should the model find no other way. */
  error?: Error;
}

export interface LoopOptions {
  clock: JobClock;
  log: Logger;
  runTool(tool: Tool, argv: string[], stdin: string): Promise<ToolOutput>;
  onTokens?(tokens: Tokens): void;
}

/** Lets the model call tools for up to `maxToolRounds` turns, and returns its answer. */
export async function runToolLoop(chat: Chat, work: ModelWork, options: LoopOptions): Promise<string> {
  const { clock, log } = options;
  const { signal } = clock;
  let hasProgress = false;
  const toolsThatWorked = new Set<Tool>();
  /** The failure of the last tool that ran, unless that tool has also succeeded in this job. */
  let toolError: Error | undefined;

  /** Once a tool has run or the answer has begun, an outage is waited out here: a new attempt would repeat that work. */
  async function askThroughOutage(mayCallTools: boolean): Promise<Reply> {
    const deadline = performance.now() + MAX_OUTAGE_WAIT_MS;
    for (let failures = 1; ; failures++) {
      signal.throwIfAborted();
      try {
        return await chat.ask({ mayCallTools, signal });
      } catch (error) {
        if (!(error instanceof Outage) || !hasProgress) throw error;
        const waitMs = Math.max(backoff(failures), error.retryAfterMs ?? 0);
        if (performance.now() + waitMs > deadline) throw error;
        if (failures === 1) log.warn(`waiting for the model: ${error.message}`);
        clock.suspend();
        await pause(waitMs, signal);
        clock.resume();
      }
    }
  }

  async function ask(mayCallTools: boolean): Promise<Reply> {
    const reply = await askThroughOutage(mayCallTools);
    options.onTokens?.(reply.tokens);
    if (reply.unusable) throw reply.unusable;
    // A filter may have stopped it in mid-sentence, and would again.
    if (reply.refused) throw new Declined('the model refused to answer', 'The model declined to answer.');
    return reply;
  }

  /** The whole answer that begins with `first`. While `max_tokens` cuts it, the model is asked for the rest. */
  async function finishAnswer(first: Reply): Promise<string> {
    let [answer, reply] = [textOf(first), first];
    hasProgress = true;
    for (let continuations = 0; reply.cutOff; continuations++) {
      if (continuations === MAX_CONTINUATIONS) {
        throw new Fatal(`the answer was still unfinished after ${1 + continuations} calls; raise max_tokens`);
      }
      chat.addUserMessage(continuationRequest(answer));
      reply = await ask(false);
      answer = joinContinuation(answer, textOf(reply));
    }
    return answer;
  }

  async function perform({ id, name, args }: ToolCall, index: number, reply: Reply): Promise<ToolResult> {
    const refuse = (reason: string): ToolResult => ({ id, text: `Error: not run, because ${reason}`, failed: true });
    if (reply.cutOff) return refuse('the token limit cut the call off; make it shorter');
    if (index >= MAX_CALLS_PER_REPLY) return refuse(`a turn may make ${MAX_CALLS_PER_REPLY} calls`);
    const tool = work.tools.find((each) => each.name === name);
    if (!tool) return refuse('there is no such tool');
    const call = toolArguments(tool, args);
    if ('problem' in call) return refuse(call.problem);
    hasProgress = true;
    const { text, error } = await options.runTool(tool, call.argv, call.stdin);
    if (!error) toolsThatWorked.add(tool);
    toolError = toolsThatWorked.has(tool) ? undefined : error;
    return { id, text, failed: error !== undefined };
  }

  for (let round = 0; ; round++) {
    const mayCallTools = round < work.maxToolRounds;
    const reply = await ask(mayCallTools);
    if (reply.calls.length === 0 || !mayCallTools) {
      // The model gave up on a tool that never worked, so what it wrote is an apology or a guess.
      if (toolError) throw toolError;
      return finishAnswer(reply);
    }
    // One at a time and in the model's order, so that one job holds one script slot.
    const results: ToolResult[] = [];
    for (const [index, call] of reply.calls.entries()) results.push(await perform(call, index, reply));
    chat.addToolResults(results);
  }
}

function textOf({ text, calls, cutOff }: Reply): string {
  // Text that comes with a tool call only announces the call, and is no answer.
  if (calls.length > 0) throw new CostlyFailure('the model still calls tools; raise max_tool_rounds', 2);
  if (text.trim()) return text;
  if (cutOff) throw outOfTokens();
  throw new EmptyResult('the model gave an empty answer', 2);
}
