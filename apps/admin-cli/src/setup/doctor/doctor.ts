import { printable } from '@elisym-fleet/shared/log';
import { chooseAgent } from '../../open-agent.ts';
import { printJson } from '../../terminal/output.ts';
import { alertCheck } from './alert.ts';
import { examine } from './examine.ts';
import { type Finding, runCheck } from './finding.ts';

const COLUMN = 10;

function show(findings: Finding[]): void {
  let lastCure: string | undefined;
  for (const finding of findings) {
    const status = finding.status === 'failed' ? 'FAILED' : finding.status;
    console.log(status.padEnd(COLUMN) + finding.check.padEnd(COLUMN) + printable(finding.detail));
    const cure = 'cure' in finding ? finding.cure : undefined;
    const repeats = finding.status === 'skipped' && cure === lastCure;
    if (cure && !repeats) console.log(`${' '.repeat(2 * COLUMN)}→ ${printable(cure)}`);
    lastCure = cure;
  }
  const count = (status: Finding['status']): number => findings.filter((each) => each.status === status).length;
  console.log(
    `\n${count('ok')} ok, ${count('failed')} failed, ${count('warning')} with a warning, ${count('skipped')} skipped`,
  );
}

export async function doctor(
  name: string | undefined,
  options: { skills: string; testAlert?: boolean; json?: boolean },
): Promise<void> {
  const { env } = process;
  const agent = await chooseAgent(name, env);
  const findings = await examine(agent, options.skills, env);
  if (options.testAlert) findings.push(...(await runCheck(alertCheck(agent, env))));
  const ok = findings.every(({ status }) => status !== 'failed');
  if (options.json) printJson({ name: agent, ok, checks: findings });
  else show(findings);
  // A check that timed out may still hold a socket open.
  process.stdout.write('', () => process.exit(ok ? 0 : 1));
}
