import { printable } from '@elisym-fleet/shared/log';
import { chooseAgent } from '../../open-agent.ts';
import { printJson } from '../../terminal/output.ts';
import { alertCheck } from './alert.ts';
import { type CheckResult, runCheck } from './check.ts';
import { examine } from './examine.ts';

const COLUMN = 10;

function show(results: CheckResult[]): void {
  let lastCure: string | undefined;
  for (const finding of results) {
    const status = finding.status === 'failed' ? 'FAILED' : finding.status;
    console.log(status.padEnd(COLUMN) + finding.check.padEnd(COLUMN) + printable(finding.detail));
    const cure = 'cure' in finding ? finding.cure : undefined;
    const repeats = finding.status === 'skipped' && cure === lastCure;
    if (cure && !repeats) console.log(`${' '.repeat(2 * COLUMN)}→ ${printable(cure)}`);
    lastCure = cure;
  }
  const count = (status: CheckResult['status']): number => results.filter((each) => each.status === status).length;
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
  const results = await examine(agent, options.skills, env);
  if (options.testAlert) results.push(...(await runCheck(alertCheck(agent, env))));
  const ok = results.every(({ status }) => status !== 'failed');
  if (options.json) printJson({ name: agent, ok, checks: results });
  else show(results);
  // A check that timed out may still hold a socket open.
  process.stdout.write('', () => process.exit(ok ? 0 : 1));
}
