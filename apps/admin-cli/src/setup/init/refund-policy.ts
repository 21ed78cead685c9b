import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describeError } from '@elisym-fleet/shared/log';
import { confirm, isInteractive, remark } from '../../terminal/prompts.ts';

/** The text holds whether or not refunds are automatic, so a later change of the config does not make it false. */
const POLICY = `---
title: Refunds
summary: A paid job that fails is refunded to the wallet that paid. A job that the skill refuses is charged.
---

You are owed a refund when:

- your job was paid and failed, or its result could not be delivered;
- you paid too little, too much, twice, in the wrong asset, or more than a day after the invoice ended.

A refund is what reached this agent, and goes to the wallet that it came from. The protocol's fee and the network's fee
are not part of it. The agent records each such debt by itself. Its operator may have to approve the transfer, so it can
take some time, and no third party guarantees it.

A delivered result is not refunded, nor is a job that the skill declines with a reason ("The provider refused").

If a refund has not come, send this agent a direct message with the job's id or the payment's signature.
`;

/** The agent exists by now, so a failure here is only a warning. */
export async function offerRefundPolicy(agentFolder: string, wanted: boolean | undefined): Promise<void> {
  const message = 'Unlike other providers, this agent owes a failed job back. Tell customers so, in a refund policy?';
  if (!(wanted ?? (isInteractive() && (await confirm({ message, flag: '--refund-policy', initial: true }))))) return;
  const file = join(agentFolder, 'policies', 'refund.md');
  try {
    await mkdir(join(agentFolder, 'policies'), { recursive: true });
    await writeFile(file, POLICY, { flag: 'wx' });
    remark(`Created ${file}; "elisym refunds" lists what it obliges you to pay`, 'success');
  } catch (error) {
    remark(describeError(error), 'warn');
  }
}
