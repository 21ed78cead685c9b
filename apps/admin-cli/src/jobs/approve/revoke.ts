import { listAgents } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { formatAmount, formatMoney } from '@elisym-fleet/shared/protocol';
import { readTokenAccount, revokeInstruction, setAsideLaggingNodes } from '@elisym-fleet/shared/solana';
import { withNode } from '../../money/node.ts';
import { openAgent } from '../../open-agent.ts';
import { printJson } from '../../terminal/output.ts';
import { ownerOf } from './owner.ts';

/** It asks nothing and needs no relay, so that an approval can be ended quickly, and after its seller has gone. */
export async function revoke({ from, json }: { from?: string; json?: boolean }): Promise<void> {
  const { env } = process;
  const names = from === undefined ? await listAgents(env) : [];
  if (names.length > 1) throw new UsageError(`name the agent that gave the approval with --from: ${names.join(', ')}`);
  const opened = await openAgent(from, env, { secrets: ['wallet'] });
  const { address: owner, token, send } = ownerOf(opened);
  await withNode(opened.agent, async (rpc) => {
    await setAsideLaggingNodes(rpc);
    const account = await readTokenAccount(rpc, owner, token);
    const delegate = account?.delegate ?? null;
    const left = { asset: token.asset, amount: account?.delegatedAmount ?? 0n };
    const signature = delegate && (await send(rpc, [revokeInstruction(owner, token)]));
    if (json) return printJson({ owner, delegate, asset: left.asset, left: formatAmount(left), signature });
    console.log(
      delegate
        ? `Revoked the approval of ${delegate}, which had ${formatMoney(left)} left, by transaction ${signature}.`
        : `"${opened.agent.name}" has no approval to revoke.`,
    );
  });
}
