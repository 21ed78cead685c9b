import type { History } from '@elisym-fleet/shared/ledger';
import type { ConversationMessage } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import type { Result } from '../skills/result.ts';
import type { Runner, RunOptions } from '../skills/runner.ts';
import type { RunnableJob } from '../skills/scripts.ts';
import { alternating, compacted, turnsOf } from './history.ts';

/** Runs a job as the next turn of a conversation. Returns the history to store, unless the skill refused the job. */
export async function continueConversation(
  runner: Runner,
  skill: Skill,
  job: RunnableJob,
  { id, ...stored }: History & { id: string },
  options: RunOptions,
): Promise<{ result: Result; history?: History }> {
  // A job that is run a second time may have stored its turns already. They are left out, and written anew.
  const earlier = { ...stored, turns: stored.turns.filter((turn) => turn.job !== job.id) };
  let tokensSpent = job.tokensSpent ?? 0;
  const onTokens: RunOptions['onTokens'] = (used) => {
    tokensSpent += used.input + used.output;
    options.onTokens?.(used);
  };
  const summarise = (older: ConversationMessage[]): Promise<string | undefined> =>
    runner.summarise(skill, older, tokensSpent, { ...options, onTokens });
  const { turns, failedSummaries } = await compacted(earlier, summarise);
  const result = await runner.run(
    skill,
    { ...job, tokensSpent, conversation: { id, history: alternating(turns) } },
    options,
  );
  if (result.refused) return { result };
  return { result, history: { turns: [...turns, ...turnsOf(job, result)], failedSummaries } };
}
